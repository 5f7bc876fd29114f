type Write = (fields: Record<string, unknown>, message: string) => void;

/** The part of a logger that the gateway uses. A pino logger fits. */
export interface Log {
  level?: string;
  info: Write;
  warn: Write;
  error: Write;
}

const EVENTS = {
  login: 'logged in',
  login_refused: 'login refused',
  logout: 'logged out',
  consent: 'consent given',
  consent_denied: 'consent denied',
  token_issued: 'token issued',
  token_revoked: 'token revoked',
  client_registered: 'client registered',
};

/** An audit event is a line of the log with the member `event`. */
export function audit(log: Log, event: keyof typeof EVENTS, fields: Record<string, unknown>): void {
  log.info(Object.assign({ event }, fields), EVENTS[event]);
}

export const SILENT: Log = { info: () => undefined, warn: () => undefined, error: () => undefined };
