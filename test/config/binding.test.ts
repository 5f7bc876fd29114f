import assert from 'node:assert/strict';
import { tmpdir } from 'node:os';
import { loadConfig } from '../../src/index.js';
import { client, load, loaded, refused, warned, yamlOf } from '../support/gateway.js';
import { folder, run, test } from '../support/suite.js';

const LOGIN = 'spring.security.oauth2.client.registration';
const titleOf = async (config, options) => (await loaded(config, options)).branding.title;
const title = (text) => `gateway.pages.title: ${text}\n`;

test('an unquoted scalar keeps the text as written', async () => {
  for (const text of ['0123', '1.10', '1234567890123456789012', 'on', '12:30', '0x1F', '2024-01-01', '한글 이름']) {
    assert.equal(await titleOf(title(text)), text);
  }
  assert.deepEqual([await titleOf(title('~')), await titleOf(title('"null"'))], ['', 'null']);
});

test('durations, sizes, numbers, flags and choices are read as Spring reads them', async () => {
  const cases = [
    [
      'gateway.resource-server.clock-skew',
      {
        1500: 1500,
        '2S': 2000,
        '3m': 180_000,
        '1d': 86_400_000,
        '5000us': 5,
        PT1H30M: 5_400_000,
        P1D: 86_400_000,
        'PT0.5S': 500,
      },
      ['1.5s', '1h30m', '5 s', 'PT', '-1s'],
    ],
    ['server.servlet.session.timeout', { 90: 90_000 }, ['1w']],
    ['gateway.limits.form-size', { 2048: 2048, '64KB': 65_536, '1MB': 1_048_576 }, ['1.5MB', '1XB', '1B']],
    ['server.port', { '0x50': 80, '+80': 80 }, ['80a', '65536', '-1', '8.5']],
    ['gateway.forward-preflight', { YES: true, on: true, 1: true, Off: false, 0: false }, ['maybe']],
    ['server.shutdown', { IMMEDIATE: 'immediate' }, ['now']],
  ];
  for (const [key, good, bad] of cases) {
    for (const [text, value] of Object.entries(good))
      assert.equal((await loaded(`${key}: ${text}`)).settings.get(key), String(value));
    for (const text of bad) await refused(`${key}: ${text}`, new RegExp(`^1 ${key}: Write`));
  }
});

test('a list is a sequence, indices or text with commas, and comes whole from the highest source', async () => {
  const key = 'spring.security.oauth2.resourceserver.jwt.audiences';
  const audiences = async (text, options) => (await loaded(text, options)).resourceServer.main.audiences;
  for (const text of [`${key}: [a, b]`, `${key}: a , b`, `${key}[1]: b\n${key}[0]: a`, `both: a,b\n${key}: \${both}`]) {
    assert.deepEqual(await audiences(text), ['a', 'b']);
  }
  assert.deepEqual(await audiences(`${key}: ["a,b"]`), ['a,b']);
  assert.deepEqual(await audiences(`${key}: [a, b]`, { properties: { [`${key}[0]`]: 'c' } }), ['c']);
  assert.deepEqual(await audiences(`${key}: [a, b]\n---\n${key}: []`), []);
  await refused(`${key}[0]: a\n${key}[2]: c`, /Item \[1\] is missing/);
});

test('maps merge key by key, and their keys keep case and bracketed punctuation', async () => {
  const { summary, config } = await load(`
${LOGIN}: {My_App: {provider: google, client-id: a}, "[a.b/c]": {provider: google, client-id: b}, "x!y": {provider: google, client-id: c}}
---
${LOGIN}.My_App.clientId: later
`);
  assert.deepEqual(summary.loginRegistrations, ['My_App', 'a.b/c', 'xy']);
  assert.equal(config.settings.get(`${LOGIN}.My_App.client-id`), 'later');
});

test('old and loose spellings work', async () => {
  const { settings } = await loaded(
    `${LOGIN}.kakao: {client_id: 123, clientAuthenticationMethod: POST, redirect-uri-template: /cb}`,
  );
  assert.deepEqual([...settings.values()], ['123', 'client_secret_post', '/cb']);
});

test('anchors, aliases and merges work', async () => {
  const { rules } = await loaded(`
base: &base {path: /a, has-scope: &scope read}
gateway.rules:
  - *base
  - {<<: *base, path: /b, has-role: *scope}
`);
  assert.deepEqual(
    rules.map(({ paths, requirement }) => [paths[0].text, ...requirement.allScopes, ...requirement.allRoles]),
    [
      ['/a', 'read'],
      ['/b', 'read', 'read'],
    ],
  );
});

test('placeholders nest, take defaults, and see every source', async () => {
  const cases = [
    ['${U:http://h:1}', {}, 'http://h:1'],
    ['a${A:}b', {}, 'ab'],
    ['${A:${b.c:x}}', {}, 'x'],
    ['${A:d}', { A: '' }, ''],
    ['${${WHICH}.name}', { WHICH: 'app' }, 'shop'],
    ['${app.first-name}', {}, 'shop!'],
    ['${app.name}', { APP_NAME: 'from env' }, 'from env'],
    ['${A:{baseUrl}/x}', {}, '{baseUrl}/x'],
    ['\\${x} ${unclosed', {}, '${x} ${unclosed'],
    ['${NAME:own}', {}, 'own'],
  ];
  for (const [text, env, expected] of cases) {
    assert.equal(
      await titleOf(`${title(`'${text}'`)}---\nname: other\napp: {name: shop, firstName: '\${app.name}!'}`, { env }),
      expected,
    );
  }
  assert.match(
    await titleOf(title('${random.uuid} ${random.int[5,6]} ${random.value}')),
    /^[0-9a-f-]{36} 5 [0-9a-f]{32}$/,
  );
});

test('a placeholder with no value is an error only where it is used', async () => {
  await refused(title('${TITLE}'), /^1 gateway.pages.title: .*Set the variable TITLE/);
  await refused(`a: \${b}\nb: \${a}\n${title('${a}')}`, /refers to itself/);
  assert.equal(await titleOf(`spring.jpa.password: \${DB}\ninfo.version: @project.version@\n${title('x')}`), 'x');
  await refused(title('@project.name@'), /Maven or Gradle/);
});

test('arguments beat inline JSON, which beats variables, which beat profile files, which beat the file', async () => {
  const layers = [
    ['file', {}],
    ['profile', { files: { 'gateway-default.yml': title('profile') } }],
    ['variable', { env: { GATEWAY_PAGES_TITLE: 'variable' } }],
    [
      'json',
      { env: { GATEWAY_PAGES_TITLE: 'variable', SPRING_APPLICATION_JSON: '{"gateway":{"pages":{"title":"json"}}}' } },
    ],
    ['argument', { properties: { 'gateway.pages.title': 'argument' } }],
  ];
  let options = {};
  for (const [expected, layer] of layers) {
    options = { ...options, ...layer };
    assert.equal(await titleOf(title('file'), options), expected);
  }
});

test('a variable finds the map key that the file has, and one that fits no key is ignored', async () => {
  const env = {
    SPRING_SECURITY_OAUTH2_AUTHORIZATIONSERVER_CLIENT_MY_APP_REGISTRATION_CLIENT_ID: 'renamed',
    SPRING_SECURITY_OAUTH2_CLIENT_REGISTRATION_GOOGLE_CLIENTID: 'g',
    GATEWAY_PORT: 'tcp://10.0.0.1:80',
    GATEWAY_SERVICE_HOST: '10.0.0.1',
    SERVER: 'x',
  };
  const { ok, summary } = await load(client('my-app'), { env });
  assert.deepEqual(
    [ok, summary.authorizationServerClients, summary.loginRegistrations],
    [true, ['renamed'], ['google']],
  );
  await refused(title('x'), /GATEWAY_RULES_0_HAS_SCOP: .*fits no key/, {
    env: { GATEWAY_RULES_0_PATH: '/**', GATEWAY_RULES_0_HAS_SCOP: 'a' },
  });
});

test('profile expressions choose among documents', async () => {
  const cases = [
    ['a', true],
    ['!a', false],
    ['a & b', true],
    ['a & c', false],
    ['c | b', true],
    ['!(a & c) & (b | c)', true],
    ['c, a', true],
    ['default', false],
  ];
  for (const [expression, holds] of cases) {
    const text = `${title('off')}---\nspring.config.activate.on-profile: "${expression}"\n${title('on')}`;
    assert.equal(await titleOf(text, { profiles: ['a', 'b'] }), holds ? 'on' : 'off', expression);
  }
  for (const expression of ['a & b | c', '(a', 'a b', ''])
    await refused(`spring.config.activate.on-profile: "${expression}"`, /on-profile: .*profile/);
});

test('profiles come from the file, includes, groups and variables, and a later one wins', async () => {
  const files = Object.fromEntries(['a', 'b', 'c'].map((name) => [`gateway-${name}.yaml`, title(name)]));
  const cases = [
    ['spring.profiles.active: b, a', {}, 'a'],
    ['spring.profiles.default: c', {}, 'c'],
    ['spring.profiles: {active: a, group.a: [b]}', {}, 'b'],
    ['spring.profiles: {active: a, include: c}', {}, 'a'],
    ['spring.profiles.active: ${STAGE:a}', { STAGE: 'b' }, 'b'],
    ['spring.profiles.active: a', { SPRING_PROFILES_ACTIVE: 'c' }, 'c'],
  ];
  for (const [text, env, expected] of cases) assert.equal(await titleOf(text, { files, env }), expected, text);
});

test('a document can depend on the platform', async () => {
  const text = `${title('plain')}---\nspring.config.activate.on-cloud-platform: kubernetes\n${title('cluster')}`;
  assert.deepEqual(
    [await titleOf(text), await titleOf(text, { env: { KUBERNETES_SERVICE_HOST: 'x' } })],
    ['plain', 'cluster'],
  );
});

test('a condition that would be passed over is an error', async () => {
  await refused('spring.profiles: dev', /Write spring.config.activate.on-profile/);
  await refused('spring.config.activate.on-profiles: dev', /not a known condition/);
  await refused('spring.config.activate.on-profile: dev\nspring.profiles.active: x', /^2 .*cannot choose profiles/);
  await refused('spring.profiles.active: ../x', /profile name/);
});

test('an import beats its document, a later one an earlier one, and each file loads once', async () => {
  const files = {
    'sub/a.yml': `spring.config.import: b.properties, ../gateway.yaml\n${title('a')}`,
    'sub/b.properties': 'gateway.pages.title=b',
    plain: title('hinted'),
    'sub/a-p.yml': title('sibling'),
  };
  const cases = [
    ['sub/a.yml', {}, 'b'],
    ['[sub/a.yml, "file:plain[.yaml]"]', {}, 'hinted'],
    ['classpath:/sub/a.yml', { profiles: ['p'] }, 'sibling'],
    ['optional:absent.yml, optional:configtree:absent/, optional:env:ABSENT', {}, 'own'],
    ['env:MORE', { env: { MORE: 'gateway.pages.title=variable' } }, 'variable'],
  ];
  for (const [location, options, expected] of cases) {
    assert.equal(await titleOf(`spring.config.import: ${location}\n${title('own')}`, { files, ...options }), expected);
  }
  await refused('\nspring.config.import: absent.yml', /^2 spring.config.import: absent.yml does not exist/);
  await refused('spring.config.import: configserver:http://user:hush@config', /cannot import from configserver:\. /);
  await warned('spring.config.import: "optional:vault://"', /skipped/);
});

test('a mounted folder gives keys and placeholders, without a last line break', async () => {
  const files = {
    'run/one/gateway/pages.title': '${token}\r\n',
    'run/two/token': 'hush\n',
    'run/two/..data/token': 'old',
    'run/two/store.p12': Buffer.from([48, 130, 0, 0, 1]),
  };
  assert.equal(await titleOf('spring.config.import: configtree:run/*/', { files }), 'hush');
});

test("several files are read in order, and Spring's location keys find files too", async () => {
  const cwd = folder({
    'a.yml': title('a'),
    'b.yml': title('b'),
    'app.yml': title('top'),
    'config/app.yml': title('yaml'),
    'config/app.properties': 'gateway.pages.title=inner',
    'etc/application.yml': title('etc'),
  });
  const cases = [
    [{ config: ['a.yml', 'b.yml'] }, 'b'],
    [{ env: { SPRING_CONFIG_NAME: 'app' } }, 'inner'],
    [{ properties: { 'spring.config.location': 'a.yml,optional:no.yml,etc/' } }, 'etc'],
    [{ config: 'a.yml', properties: { 'spring.config.additional-location': 'b.yml' } }, 'b'],
  ];
  for (const [options, expected] of cases)
    assert.equal((await loadConfig({ cwd, env: {}, ...options })).config.branding.title, expected);
});

test("a .properties file has Java's separators, escapes and continued lines, and Spring's documents", async () => {
  const name = 'app.properties';
  const cases = [
    ['gateway.pages.title a=b', 'a=b'],
    ['  gateway.pages.title : \\ud55c글\\t\\#', '한글\t#'],
    ['# comment \\\ngateway.pages.title=one, \\\n    two', 'one, two'],
    ['gateway.pages.title=ends\\\\\n! comment', 'ends\\'],
    ['gateway.pages.title=a\n#---\nspring.config.activate.on-profile=p\ngateway.pages.title=b', 'a'],
  ];
  for (const [text, expected] of cases) assert.equal(await titleOf(text, { name }), expected);
  const { line, column } = await refused('a=b\\\n c\nserver.port = x', /whole number/, { name });
  assert.deepEqual([line, column], [3, 15]);
});

test('a file as people really save it gives the same result as a clean one', async () => {
  const clean = {
    'gateway.yaml': yamlOf({ gateway: { pages: { title: '한글' }, rules: [{ path: '/a', 'has-scope': 'read' }] } }),
    'a.properties': 'gateway.pages.title=한글\ngateway.rules[0].path=/a\n',
  };
  const savings = [
    (text) => `\ufeff${text}`,
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    (text) => Buffer.from(text, 'utf16le'),
    (text) => text.replaceAll('\n', '\r\n'),
    (text) => text.replaceAll('\n', '\r'),
    (text) => text.replaceAll('\n', ' \t\n'),
    (text) => text.trimEnd(),
    (text) => Buffer.concat([Buffer.from('# \xc7\xd1\xb1\xdb\nother: \xc7\xd1\n', 'latin1'), Buffer.from(text)]),
  ];
  for (const [name, text] of Object.entries(clean)) {
    const { settings } = await loaded(text, { name });
    for (const save of savings)
      assert.deepEqual((await loaded(save(text), { name })).settings, settings, `${name} ${save}`);
  }
});

test("YAML that Spring's parser forgives is read as it reads it", async () => {
  const cases = [
    ['app:\n  list: [\n  "a", # it\'s [\n  b\n]\n  text: |\n    say: "x\n  end: c', '${app.list[1]}${app.end}', 'bc'],
    ["app:\n  key: \"abc\n  def\"\n  other: 'it''s\nso'", '${app.key} ${app.other}', "abc def it's so"],
    ['app: "x"#comment\nblob: !!binary aGk=', '${app}', 'x'],
  ];
  for (const [text, placeholder, expected] of cases)
    assert.equal(await titleOf(`${text}\n${title(`"${placeholder}"`)}`), expected);
});

test("Java's system properties for paths have values, and an argument that sets nothing is pointed out", async () => {
  assert.equal(await titleOf(title('${java.io.tmpdir}')), tmpdir());
  await warned(title('x'), /port: This argument sets nothing/, { properties: { port: 9000 } });
});

run();
