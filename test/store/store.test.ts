import assert from 'node:assert/strict';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'libsql';
import { openStore } from '../../src/store/store.js';
import { launchGateway } from '../support/cli.js';
import { client, gateway, guarded, OPAQUE, yamlOf } from '../support/gateway.js';
import { basic, call } from '../support/http.js';
import { eventually, folder, run, test } from '../support/suite.js';

const CLIENTS = { ...client('jwt'), ...client('opaque', OPAQUE), 'gateway.public-url': 'https://gate.example' };
const [OLD, NEW] = ['old-', 'new-'].map((text) => text.repeat(10));
const keysOf = async (gate) => (await gate.call('/oauth2/jwks')).json;
/** With no route, a caller who is let in gets 404. */
const ADMITTED = 404;

test('the data folder is private, and holds no token or private key in the clear', async () => {
  const gate = await gateway(CLIENTS);
  const tokens = [await gate.token('opaque'), await gate.token('jwt')];
  const data = join(gate.cwd, 'data');
  for (const name of readdirSync(data)) {
    assert.equal(statSync(join(data, name)).mode & 0o077, 0, name);
    const content = readFileSync(join(data, name), 'latin1');
    for (const text of [...tokens, 'PRIVATE KEY', '"dq"']) assert.ok(!content.includes(text), name);
  }
});

test('gateway.secret can be set and rotated, by reload or restart, and a wrong one loses nothing', async () => {
  const first = await gateway(CLIENTS);
  const { cwd } = first;
  const [keys, token] = [await keysOf(first), await first.token('jwt')];
  await first.change({ ...CLIENTS, 'gateway.secret': OLD });
  first.write({ ...CLIENTS, 'gateway.secret': NEW });
  assert.match((await first.reload()).errors[0].message, /gateway\.secret does not open/);
  assert.equal(await first.status('/', { token }), ADMITTED);
  await first.close();

  await assert.rejects(gateway({ ...CLIENTS, 'gateway.secret': NEW }, { cwd }), /list the new one first/);
  await (await gateway({ ...CLIENTS, 'gateway.secret': [NEW, OLD] }, { cwd })).close();
  const last = await gateway({ ...CLIENTS, 'gateway.secret': NEW }, { cwd });
  assert.deepEqual([await keysOf(last), await last.status('/', { token })], [keys, ADMITTED]);
  await assert.rejects(gateway({ ...CLIENTS, 'gateway.secret': OLD }, { cwd }), /does not open/);
});

test('each kind of database URL keeps state where it says', async () => {
  const cases = [
    [{ 'gateway.data-dir': 'var/gate' }, 'var/gate/gateway.sqlite'],
    [{ 'spring.datasource.url': 'jdbc:sqlite:db/own.db?journal_mode=wal' }, 'db/own.db'],
    [{ 'spring.datasource.url': 'jdbc:h2:file:./db/app;AUTO_SERVER=TRUE' }, 'db/app.gateway.sqlite'],
  ];
  for (const [more, file] of cases) {
    const gate = await gateway({ ...CLIENTS, ...more });
    assert.ok(statSync(join(gate.cwd, file)).size > 0);
  }
  const inMemory = await gateway({ ...CLIENTS, 'spring.datasource.url': 'jdbc:h2:mem:a;DB_CLOSE_DELAY=-1' });
  const token = await inMemory.token('opaque');
  await inMemory.reload();
  assert.deepEqual([await inMemory.status('/', { token }), readdirSync(inMemory.cwd)], [ADMITTED, ['gateway.yaml']]);
});

test("a gateway that only checks others' tokens opens no database", async () => {
  const { gate, statusAs } = await guarded(undefined, { 'spring.datasource.url': 'jdbc:oracle:${UNSET}' });
  assert.deepEqual([await statusAs({}, '/'), readdirSync(gate.cwd)], [200, ['gateway.yaml']]);
});

test("an application's tables are left alone, and a newer schema or another kind of file is refused", async () => {
  const cwd = folder({ 'notes.txt': 'not a database, but long enough to be taken for one' });
  const database = new Database(join(cwd, 'app.db'));
  database.exec("create table orders (id text); insert into orders values ('kept')");
  const config = { ...CLIENTS, 'spring.datasource.url': 'jdbc:sqlite:app.db' };
  await (await gateway(config, { cwd })).close();
  const tables = database
    .prepare("select name from sqlite_master where type = 'table' and name not like 'gateway\\_%' escape '\\'")
    .all();
  assert.deepEqual([tables, database.prepare('select * from orders').all()], [[{ name: 'orders' }], [{ id: 'kept' }]]);
  database.exec('insert into gateway_migration values (999)');
  database.close();
  await assert.rejects(gateway(config, { cwd }), /schema is version 999.*Upgrade the gateway/);
  await assert.rejects(
    gateway({ ...CLIENTS, 'spring.datasource.url': 'jdbc:sqlite:notes.txt' }, { cwd }),
    /notes\.txt cannot be opened/,
  );
});

test('processes that start together on one file share a key, and see each other revoke', async () => {
  const cwd = folder({ 'gateway.yaml': yamlOf(CLIENTS) });
  const [first, second] = await Promise.all([launchGateway(cwd), launchGateway(cwd)]);
  assert.deepEqual((await call(first.url, '/oauth2/jwks')).json, (await call(second.url, '/oauth2/jwks')).json);
  const headers = basic('jwt', 'jwt-secret');
  const token = (await call(first.url, '/oauth2/token', { headers, form: { grant_type: 'client_credentials' } })).json
    .access_token;
  assert.equal((await call(second.url, '/', { token })).status, ADMITTED);
  await call(first.url, '/oauth2/revoke', { headers, form: { token } });
  await eventually(async () => (await call(second.url, '/', { token })).status === 401);
});

test('a store that fails is 503, and lets nobody in', async () => {
  const gate = await gateway(CLIENTS);
  const token = await gate.token('opaque');
  const database = new Database(join(gate.cwd, 'data/gateway.sqlite'));
  database.exec('drop table gateway_token');
  database.close();
  assert.equal(await gate.status('/', { token }), 503);
  assert.equal(
    await gate.status('/oauth2/token', {
      headers: basic('jwt', 'jwt-secret'),
      form: { grant_type: 'client_credentials' },
    }),
    503,
  );
});

test('only what has expired is swept away, and an authorization lives as long as its tokens', async () => {
  const cwd = folder();
  const store = await openStore({ engine: 'sqlite', file: join(cwd, 'data/gateway.sqlite') });
  const tokens = store.tokens('refresh');
  const [dead, alive] = [
    await store.authorizations.open('c', 'u', 1000),
    await store.authorizations.open('c', 'u', 1000),
  ];
  const token = { kind: 'refresh', clientId: "o'brien", subject: '홍😀', data: { a: 1 } };
  await tokens.add('old', { ...token, authorizationId: dead, expiresAt: 1000 });
  await tokens.add('new', { ...token, authorizationId: alive, expiresAt: 2 ** 42 });
  await (await gateway(CLIENTS, { cwd })).close();
  const kept = { ...token, authorizationId: alive, expiresAt: 2 ** 42, usedAt: undefined, revoked: false };
  assert.deepEqual([await tokens.find('old'), await tokens.find('new')], [undefined, kept]);
  await store.close();
});

run();
