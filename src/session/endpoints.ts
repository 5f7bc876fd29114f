import type { PageLocation } from '../config/model/claimed-paths.js';
import { CURRENT_USER_PATH } from '../config/model/login.js';
import type { Answer, Endpoint } from '../core/endpoint.js';
import { missingToken } from '../core/errors.js';
import { type Form, readForm } from '../core/form.js';
import type { GatewayRequest } from '../core/request.js';
import { requireOwnForm } from './cross-site.js';
import { logInByPassword, showLogin } from './form-login.js';
import type { People } from './people.js';

type Handle = (request: GatewayRequest, form: Form, people: People) => Promise<Answer>;

export function sessionEndpoints(people: People): Endpoint[] {
  const { login, logout, sessions, limits } = people;
  const page = ({ path, external }: PageLocation, show: Handle, submit: Handle): Endpoint => ({
    path,
    methods: external ? ['POST'] : ['GET', 'POST'],
    takes: external ? ({ method }) => method === 'POST' : undefined,
    callers: 'people',
    async answer(request, message, isTrustedOrigin) {
      const form = await readForm(request, message, limits);
      if (request.method !== 'POST') return show(request, form, people);
      if (!isTrustedOrigin) requireOwnForm(request, form, sessions.cookies);
      return submit(request, form, people);
    },
  });
  return [
    page(login.config.loginPage, showLogin, logInByPassword),
    {
      ...page(
        login.config.logoutPage,
        (request) => logout.confirm(request),
        (request) => logout.perform(request),
      ),
      takesTrustedOrigins: true,
    },
    {
      path: CURRENT_USER_PATH,
      methods: ['GET'],
      callers: 'servers',
      answer: (request) => currentUser(request, people),
    },
  ];
}

async function currentUser(request: GatewayRequest, { sessions }: People): Promise<Answer> {
  const session = await sessions.current(request);
  if (!session) return { refusal: missingToken('nobody is logged in'), cookies: await sessions.clearIfDead(request) };
  const { subject: sub, email, emailVerified, roles, claims } = session.principal;
  const { name, nickname } = claims;
  return {
    json: {
      sub,
      name,
      nickname,
      email,
      email_verified: emailVerified,
      roles,
      registration: session.provider?.registration,
    },
  };
}
