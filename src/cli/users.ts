import { parseRole } from '../config/model/rules.js';
import { parseUserName, setClaim } from '../config/model/users.js';
import { Mistake } from '../core/errors.js';
import { hashSecret, parseStoredSecret, type StoredSecret } from '../core/passwords.js';
import type { StoredUser } from '../store/accounts.js';
import { readSecretInput } from './secret-input.js';
import { listOf, nameTaken, notStored, requireFreeName, type StoreContext, storeCommand } from './store-command.js';

export const users = storeCommand({
  list: {
    async run({ config, store }) {
      const inFile = [...config.users.values()].map(({ name, roles }) => [name, 'file', 'enabled', roles.join(',')]);
      const stored = (await store.users.all()).map(({ name, disabled, roles }) => [
        name,
        'store',
        disabled ? 'disabled' : 'enabled',
        roles.join(','),
      ]);
      return [['NAME', 'FROM', 'STATE', 'ROLES'], ...inFile, ...stored];
    },
  },
  add: {
    takesName: true,
    flags: { role: true, claim: true },
    async run(context) {
      const name = parseUserName(context.name);
      requireFreeName(context);
      if (!context.config.interactive)
        throw new Mistake(
          'Nobody can log in under this configuration. Give a client the authorization_code grant, or set gateway.login.page.',
        );
      const claims: Record<string, unknown> = {};
      for (const pair of context.repeated.get('claim') ?? []) {
        const [, path, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
        if (!path) throw new Mistake('A claim is written --claim name=value.');
        setClaim(claims, path, value);
      }
      const user = {
        name,
        roles: listOf(context, 'role').map(parseRole),
        claims,
        disabled: false,
        password: await readPassword(),
      };
      if (!(await context.store.users.add(name, user))) throw nameTaken(name);
      // A user of this name may once have been in the file, and nothing of theirs must pass to the new one.
      await revokeAll(context);
      return `Added the user ${name}.`;
    },
  },
  'set-password': {
    takesName: true,
    async run(context) {
      await change(context, {});
      await change(context, { password: await readPassword() });
      await revokeAll(context);
      return `Set the password of ${context.name}, and ended their logins and tokens.`;
    },
  },
  'set-roles': {
    takesName: true,
    flags: { role: true },
    run: (context) =>
      change(context, { roles: listOf(context, 'role').map(parseRole) }).then(
        () => `Set the roles of ${context.name}.`,
      ),
  },
  disable: {
    takesName: true,
    run: (context) => change(context, { disabled: true }).then(() => `Disabled ${context.name}.`),
  },
  enable: {
    takesName: true,
    run: (context) => change(context, { disabled: false }).then(() => `Enabled ${context.name}.`),
  },
  remove: {
    takesName: true,
    async run(context) {
      if (!(await context.store.users.remove(context.name))) throw notStored('user', context);
      await revokeAll(context);
      return `Removed ${context.name}.`;
    },
  },
});

async function readPassword(): Promise<StoredSecret> {
  return parseStoredSecret(await hashSecret(await readSecretInput('Password')));
}

async function change(context: StoreContext, changes: Partial<StoredUser>): Promise<void> {
  if (context.config.users.has(context.name) || !(await context.store.users.change(context.name, changes)))
    throw notStored('user', context);
}

function revokeAll({ store, name }: StoreContext): Promise<number> {
  return store.authorizations.revokeAll('subject', name, Date.now());
}
