/** Times are milliseconds since the epoch, flags are 0 or 1, and `data` is JSON. */
export interface Tables {
  gateway_migration: { version: number };
  gateway_signing_key: {
    id: string;
    algorithm: string;
    /** The private JWK, sealed. */
    sealed_key: string;
    signs_from: number;
    /** No token that it signed expires later. */
    needed_until: number;
  };
  /** What a user granted to a client in one flow. Revoking it revokes every token that came of it. */
  gateway_authorization: { id: string; client_id: string; subject: string; expires_at: number; revoked: number };
  /** Whatever is handed out as a random or signed text and expires: tokens, codes, logins. */
  gateway_token: {
    hash: string;
    kind: string;
    client_id: string;
    subject: string;
    authorization_id: string | null;
    data: string;
    expires_at: number;
    used_at: number | null;
    revoked: number;
  };
  gateway_consent: { client_id: string; subject: string; scope: string };
  gateway_user: { name: string; data: string };
  gateway_client: { name: string; data: string };
}
