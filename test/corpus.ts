// Runs "check --json" on a folder of real Spring files, and compares each with the facts in its expected.json.
import { deepStrictEqual, ok } from 'node:assert';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const CLI = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const DATABASE = ['url=jdbc:h2:mem:corpus', 'username=', 'password='].map((text) => `--spring.datasource.${text}`);
const folder = process.argv[2];
if (!folder) throw new Error('Usage: npm run test:corpus -- FOLDER');

/** For each kind of thing that needs Java or a Spring service: is it reported as it should be? */
const REPORTS = {
  'service-discovery': (detail, { errors, warnings }) =>
    detail === 'lb://' ? says(errors, 'simple.instances') : says(warnings, 'discovery.locator'),
  'custom-filter': (detail, { errors }) => says(errors, `There is no filter ${detail}.`),
  'bean-reference': (_, { errors }) => says(errors, 'Java bean'),
  'custom-grant': (_, { warnings }) => says(warnings, 'no such grant'),
  'config-import': (_, { errors, warnings }) => says([...errors, ...warnings], 'cannot import from configserver'),
  'build-token': (detail, { errors }) => says(errors, detail),
  'third-party-security': (_, __, text) => /^Keys ignored:.*\bcom\b/m.test(text()),
  'java-handler': (detail, { warnings }) =>
    says(
      warnings,
      detail === 'JWT decoder' ? 'No JWT is accepted' : `No route takes ${detail.replace('forward:', '')},`,
    ),
  'classpath-resource': (detail, { errors }) => says(errors, `${detail.split(':')[1]} does not exist`),
};

function says(findings, text) {
  return findings.some(({ key, message }) => `${key} ${message}`.includes(text));
}

function verify(name, facts) {
  const check = (...flags) =>
    spawnSync(process.execPath, [CLI, 'check', '--config', join(folder, name), ...DATABASE, ...flags], {
      env: facts.env,
      encoding: 'utf8',
      timeout: 30_000,
    });
  const { stdout, status } = check('--json');
  const result = JSON.parse(stdout);
  deepStrictEqual(result.summary, {
    routes: facts.routes,
    loginRegistrations: facts.loginRegistrations,
    authorizationServerClients: facts.authorizationServerClients,
    resourceServer: facts.resourceServer ? [facts.resourceServer] : [],
  });
  deepStrictEqual(status, result.ok ? 0 : 1);
  if (facts.unsupportable.length === 0) deepStrictEqual(result.errors, []);
  for (const entry of facts.unsupportable) {
    const [, kind, detail] = /^([\w-]+): (.*)$/.exec(entry);
    ok(
      REPORTS[kind](detail, result, () => check().stdout),
      `"${entry}" is not reported`,
    );
  }
}

const expected = Object.entries(JSON.parse(readFileSync(join(folder, 'expected.json'), 'utf8')));
let failed = 0;
for (const [name, facts] of expected) {
  try {
    verify(name, facts);
  } catch (error) {
    failed++;
    console.log(`FAIL ${name}\n${error.message}`);
  }
}
console.log(`${expected.length - failed} passed, ${failed} failed`);
process.exitCode = failed > 0 || expected.length === 0 ? 1 : 0;
