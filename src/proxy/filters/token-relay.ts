import type { FilterKind } from './filter.js';

/** With no login at that provider there is no token to relay, and the request passes unchanged, as in Spring. */
export const tokenRelay: FilterKind = {
  shortcut: ['name'],
  others: ['clientRegistrationId'],
  compile(args, { config }) {
    const id = args.optional('name') ?? args.optional('clientRegistrationId');
    if (id && !config.registrations.has(id))
      args.warn(
        `There is no registration ${id}, so no token is sent. Add it under spring.security.oauth2.client.registration.`,
      );
    return async (exchange, next) => {
      const token = exchange.downstream.options.asPreflight
        ? undefined
        : await exchange.tokenToRelay(exchange.principal, id);
      if (token) exchange.headers.set('authorization', [`Bearer ${token}`]);
      return next(exchange);
    };
  },
};
