import type { RequestListener } from 'node:http';

/** An API of user details with no authentication of its own. */
export const userApi: RequestListener = ({ url, headers }, response) => {
  const header = (name: string): string | undefined => headers[name] && decodeURIComponent(String(headers[name]));
  const user = { sub: header('x-forwarded-user'), nickname: header('x-nickname'), email: header('x-forwarded-email') };
  const token = headers.authorization && (headers.authorization.includes('.') ? 'a JWT' : 'an opaque token');
  response
    .setHeader('content-type', 'application/json')
    .end(JSON.stringify(url === '/userinfo' ? user : { ...user, token }));
};
