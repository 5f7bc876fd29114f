import { type Claims, isObject, textOf } from '../core/claims.js';
import { messageOf, unavailable } from '../core/errors.js';
import { parseJson } from '../core/fetch-json.js';
import { badAnswer, ProviderRefusal } from './errors.js';
import { type Provider, requireUrl } from './provider.js';

const BAD_PROFILE = 'invalid_user_info_response';

/** A plain resource, since Naver's, Kakao's and GitHub's are no userinfo of OpenID Connect. */
export async function fetchProfile(provider: Provider, accessToken: string): Promise<Claims> {
  const { preset, profileByPost } = provider.registration;
  const url = requireUrl(provider, 'userInfo');
  const headers = { authorization: `Bearer ${accessToken}` };
  const { status, text } = await provider
    .fetchText(url, profileByPost ? { form: new URLSearchParams({ access_token: accessToken }) } : { headers })
    .catch((error: unknown) => {
      throw unavailable(messageOf(error));
    });
  if (status >= 500 || status === 429) throw unavailable(`the profile URL answered ${status}`);
  const profile = parseJson(text);
  if (status !== 200 || !isObject(profile))
    throw badAnswer(BAD_PROFILE, `the profile URL answered ${status} and no profile`);
  if (typeof profile.error === 'string' && profile.error) throw new ProviderRefusal(profile.error);
  const { member = '', value } = preset?.success ?? {};
  const isWrapped = member in profile || (preset?.wrapper ?? '') in profile;
  if (member && isWrapped && profile[member] !== value)
    throw badAnswer(BAD_PROFILE, `the profile has the ${member} ${textOf(profile[member])?.slice(0, 20)}`);
  return preset?.listsEmails ? { ...profile, ...(await listedEmail(provider, url, headers, profile.email)) } : profile;
}

/** The profile's address, or else the primary one, with its mark. The list takes a scope, and may be refused. */
async function listedEmail(
  { fetchText }: Provider,
  profileUrl: string,
  headers: Record<string, string>,
  shown: unknown,
): Promise<Claims> {
  const answer = await fetchText(profileUrl.replace(/\/?(?=\?|$)/, '/emails'), { headers }).catch(() => undefined);
  const list = answer?.status === 200 ? parseJson(answer.text) : undefined;
  const entries = Array.isArray(list) ? list.filter(isObject) : [];
  const entry = entries.find((one) => (shown ? one.email === shown : one.primary === true));
  return entry ? { email: entry.email, email_verified: entry.verified === true } : {};
}
