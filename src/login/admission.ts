import type { Registration } from '../config/model/registrations.js';
import type { User } from '../config/model/users.js';
import type { GatewayRequest } from '../core/request.js';
import type { ProviderLogin } from '../store/logins.js';
import type { LoginClient } from './client.js';
import { badAnswer, notAllowed } from './errors.js';

/** Records the user, if they may come in. The gateway's own server names a user that it already has. */
export async function admit(
  profile: User,
  { id, subjectPrefix }: Registration,
  facts: ProviderLogin,
  request: GatewayRequest,
  { login, users, sessions }: LoginClient,
): Promise<User> {
  const { name } = profile;
  // An upstream's framework may trim or cut a name into someone else's.
  if (!/^[^\p{Cc}\p{Cs}]{1,255}$/u.test(name) || name !== name.trim())
    throw badAnswer('invalid_user_info_response', 'the subject is not 1 to 255 visible characters');
  const isOthers = ({ subjectPrefix: other }: Registration): boolean =>
    other.length > subjectPrefix.length && name.startsWith(other);
  const isOwn = id === login.config.ownRegistration;
  if (!isOwn && [...login.config.providers.values()].some(isOthers))
    throw notAllowed(`${name} has the prefix of another registration`);
  const user = isOwn ? ((await users.find(name)) ?? 'the user has gone') : await users.merge(profile);
  if (typeof user === 'string') throw notAllowed(`${name}: ${user}`);
  const shortfall = sessions.whyNotAllowed(user, facts, request);
  if (shortfall) throw notAllowed(`${name}: gateway.login.registration.${id}.allow demands ${shortfall}`);
  const problem = !isOwn && (await users.record(profile));
  if (problem) throw notAllowed(`${name}: ${problem}`);
  return user;
}
