import assert from 'node:assert/strict';
import fc from 'fast-check';
import { guarded } from '../support/gateway.js';
import { raw } from '../support/http.js';
import { run, test } from '../support/suite.js';

const RULES = [{ path: '/admin/**' }, { path: '/**', access: 'permit-all' }];
const ALLOW_ALL = { 'gateway.paths.allow': ['encoded-slash', 'semicolon', 'encoded-percent'] };
const get = (gate, target, more = '') =>
  raw(gate.url, `GET ${target} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n${more}\r\n`);

test('an ambiguous path gets 400, never a redirect, and never reaches the upstream', async () => {
  const { gate, api } = await guarded(RULES);
  const targets = [
    [
      '/public/../admin',
      '/public/%2e%2e/admin',
      '/public/.%2E/admin',
      '/./admin',
      '/public/..',
      '/public\\..\\admin',
      '/a%5cb',
    ],
    ['/api/queues/%2F/x', '/admin;x=1/users', '/public/..;/admin', '/a%3Bb', '/%2561dmin', '/api//search', '//admin'],
    [
      '/%zz',
      '/a%',
      '/a%00',
      '/a%0d%0a',
      '/a%7f',
      '/%c0%ae',
      '/a%E2%80%A8',
      '/caf\xe9',
      '/a#b',
      '/a?b#c',
      '*',
      'http://a/admin',
    ],
  ];
  for (const target of targets.flat()) assert.equal((await get(gate, target)).status, 400, target);
  assert.equal(api.seen.length, 0);
});

test('an allowance passes the path on still encoded, and the rules judge its lenient readings too', async () => {
  const { gate, api } = await guarded(RULES, ALLOW_ALL);
  for (const path of ['/api/queues/%2F/x', '/a;v=1/b', '/100%25']) {
    assert.equal(await gate.status(path), 200, path);
    assert.equal(api.seen.at(-1).url, path);
  }
  for (const path of ['/admin;x=1/users', '/admin%2Fusers', '/%2561dmin', '/;x/admin', '/%2Fadmin', '/admin%253Bx']) {
    assert.equal(await gate.status(path), 401, path);
  }
  for (const path of ['/public/..;/admin', '/public%2F..%2Fadmin', '/public/%252e%252e/admin', '/a%255c']) {
    assert.equal(await gate.status(path), 400, path);
  }
});

test('a space at the end of a segment, which some upstreams trim, does not get past a rule', async () => {
  const { gate } = await guarded(RULES);
  const paths = ['/admin%20', '/%20admin/x', '/public/..%20/admin', '/my%20file'];
  assert.deepEqual(await Promise.all(paths.map((path) => gate.status(path))), [401, 401, 400, 200]);
});

test('each allowance allows only its own', async () => {
  const { gate } = await guarded(RULES, { 'gateway.paths.allow': 'semicolon' });
  assert.deepEqual(
    [await gate.status('/a;b'), await gate.status('/a%2Fb'), await gate.status('/a%25b')],
    [200, 400, 400],
  );
});

test('a request that two servers could read differently is refused', async () => {
  const { gate, api } = await guarded(RULES);
  for (const headers of [
    'Host: b\r\n',
    'Authorization: a\r\nauthorization: b\r\n',
    'Transfer-Encoding: gzip, chunked\r\n',
    'Transfer-Encoding: chunked\r\nContent-Length: 3\r\n',
  ]) {
    assert.equal((await get(gate, '/', headers)).status, 400, headers);
  }
  assert.equal(api.seen.length, 0);
});

const PIECES = [
  '/',
  '/',
  '/',
  'admin',
  'ADMIN',
  '%61dmin',
  'x',
  '.',
  '..',
  '%2e',
  '%2F',
  '%25',
  '%252F',
  ';',
  ';a',
  '\\',
  '%5C',
  'http:',
  '%20',
  '%00',
  '%ED%99%8D',
  '{',
  "'",
  '|',
  '^',
  '@',
  '+',
];
const target = fc
  .tuple(
    fc.array(fc.constantFrom(...PIECES), { maxLength: 5 }),
    fc.constantFrom('', '', '?', '?a=//b/../c', "?q='{|}'&u=http:/x", '??'),
  )
  .map(([pieces, query]) => `/${pieces.join('')}${query}`);

/** The first segment as the most lenient of upstreams would read it, worked out apart from the gateway's parser. */
function lenientRoot(url) {
  let path = url.split('?')[0];
  for (let round = 0; round < 3; round++) {
    path = path
      .replace(/;[^/]*/g, '')
      .replace(/%([0-7][0-9a-f])/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  }
  return new URL(`http://host/${path.replace(/^[/\\]+/, '')}`).pathname.split('/')[1].toLowerCase();
}

for (const [name, more] of [
  ['by default', {}],
  ['with every allowance', ALLOW_ALL],
]) {
  test(`${name}, the upstream gets exactly the path that the rules judged`, async () => {
    const { gate, api } = await guarded(RULES, more);
    const statuses = new Set();
    const property = fc.asyncProperty(target, async (sent) => {
      api.seen.length = 0;
      const { status } = await get(gate, sent);
      statuses.add(status);
      assert.deepEqual(
        api.seen.map(({ url }) => url),
        status === 200 ? [sent] : [],
      );
      if (status === 200) assert.notEqual(lenientRoot(sent), 'admin');
    });
    await fc.assert(property, { seed: 20, numRuns: 1500 });
    assert.deepEqual([...statuses].sort(), [200, 400, 401]);
  });
}

run();
