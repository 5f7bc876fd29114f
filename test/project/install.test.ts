import assert from 'node:assert/strict';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execute, launch, ROOT } from '../support/cli.js';
import { closedPort, upstream } from '../support/http.js';
import { needing } from '../support/programs.js';
import { eventually, folder, run } from '../support/suite.js';

const test = needing('bash', 'curl', 'git');

const SLOW = 300_000;
const BLOCKS = [...readFileSync(`${ROOT}README.md`, 'utf8').matchAll(/```sh\n(.*?)```/gs)].map(([, text]) => text);
const block = (text) => BLOCKS.find((one) => one.includes(text));
/** What "npm ci" has just put in npm's cache is enough. The variables of the running npm script must not leak in. */
const ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(?:package|lifecycle|config_(?:local_)?prefix)/.test(name)),
  ),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
};

async function shell(script, cwd, env = {}) {
  const { code, stdout, stderr } = await execute('bash', ['-ec', script], { cwd, env: { ...ENV, ...env } });
  assert.equal(code, 0, stdout + stderr);
  return stdout;
}

/** The project's files without anything built or installed. */
async function checkout() {
  const path = folder();
  const files = (await shell('git ls-files --cached --others --exclude-standard', ROOT)).trim().split('\n');
  for (const file of files.filter((name) => existsSync(ROOT + name))) cpSync(ROOT + file, join(path, file));
  return path;
}

/** Lets curl lines run as written, with port 8080 led to a free one. */
function redirectedCurl(port) {
  return { CURL_HOME: folder({ '.curlrc': `connect-to = "127.0.0.1:8080:127.0.0.1:${port}"\nnoproxy = "*"\n` }) };
}

const statusesIn = (output) => [...output.matchAll(/HTTP\/1\.1 (\d+)/g)].map(([, status]) => Number(status));

/** Runs init, check and start in an empty folder, and then the lines that init printed. */
async function guardAnApi(installedIn) {
  const [api, port, cwd] = await Promise.all([upstream(), closedPort(), folder()]);
  const env = { PATH: `${join(installedIn, 'node_modules/.bin')}:${process.env.PATH}`, SERVER_PORT: String(port) };
  const [init, check, start] = block('init').replace('http://127.0.0.1:3000', api.url).trim().split('\n');
  const printed = (await shell(`${init}\n${check}`, cwd, env)).match(/^ {2}(?:TOKEN=|curl).*$/gm);
  await launch('bash', ['-c', start], { cwd, env: { ...ENV, ...env } });
  const output = await shell(['curl -i http://127.0.0.1:8080/', ...printed].join('\n'), cwd, redirectedCurl(port));
  assert.deepEqual([statusesIn(output), api.seen.length], [[401, 200], 1]);
}

test(
  "the README's start command and curl lines work as written",
  async () => {
    const [cwd, port] = await Promise.all([checkout(), closedPort()]);
    const { output } = await launch('bash', ['-c', block('npm start')], {
      cwd,
      env: { ...ENV, SERVER_PORT: String(port) },
    });
    await eventually(() => output.text.includes(block('curl').replaceAll(':8080', `:${port}`)));
    assert.match(output.text, /"address":"127.0.0.1"/);
    assert.deepEqual(statusesIn(await shell(block('curl'), cwd, redirectedCurl(port))), [401, 200, 403]);
    assert.match(readFileSync(`${ROOT}.ci/run`, 'utf8'), new RegExp(block('npm test').trim().replace(' && ', '[^]*')));
  },
  SLOW,
);

test(
  'the packed package works outside the checkout, with and without install scripts',
  async () => {
    const source = await checkout();
    await shell(`ln -s "${ROOT}node_modules" node_modules && npm pack && mv *.tgz packed.tgz`, source);
    for (const flag of ['', '--ignore-scripts']) {
      const project = folder({ 'package.json': '{}' });
      await shell(`npm install ${flag} "${source}/packed.tgz"`, project);
      await guardAnApi(project);
      const names = await shell(
        `node -e 'import("oauth-gateway").then((library) => console.log(Object.keys(library).join()))'`,
        project,
      );
      assert.equal(names, 'loadConfig,startGateway\n');
    }
  },
  SLOW,
);

test(
  'it works when installed from a git URL',
  async () => {
    const [source, project] = [await checkout(), folder({ 'package.json': '{}' })];
    await shell(
      'git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test',
      source,
    );
    await shell(`npm install "git+file://${source}"`, project);
    await guardAnApi(project);
  },
  SLOW,
);

run();
