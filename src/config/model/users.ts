import { isLoopback } from '../../core/addresses.js';
import { parseStoredSecret, type StoredSecret } from '../../core/passwords.js';
import type { Value } from '../binding/setting.js';
import type { Settings } from '../schema/root.js';
import { parseRole } from './rules.js';

export function readSecret(
  setting: Value<string | undefined>,
  settings: Settings,
  parse = parseStoredSecret,
): StoredSecret | undefined {
  const secret = setting.parse(parse);
  if (secret?.encoder === 'noop' && !isLoopback(settings.server.address.value)) {
    setting.warn(
      'This secret is plain text, and the gateway listens beyond loopback. Use what "oauth-gateway hash" prints.',
    );
  }
  return secret;
}

/** Checks the local users, and gives their names. */
export function readUserNames(settings: Settings): string[] {
  const { user } = settings.spring.security;
  const plainUnlessMarked = (text: string): StoredSecret =>
    parseStoredSecret(/^\{.+\}/.test(text) ? text : `{noop}${text}`);
  const sections = [...settings.gateway.users.entries, ...(user.self.given ? [[user.name.value, user] as const] : [])];
  const names = new Set<string>();
  for (const [name, section] of sections) {
    if (name.includes(':'))
      section.self.error('A user name has no ":", which marks the subjects of other issuers. Rename the user.');
    if (names.has(name)) section.self.error('gateway.users has a user of this name too. Keep one of the two.');
    names.add(name);
    if (section !== user) section.password.require('Give what "oauth-gateway hash" prints.');
    readSecret(section.password, settings, plainUnlessMarked);
    section.roles.parseEach(parseRole);
  }
  return [...names];
}
