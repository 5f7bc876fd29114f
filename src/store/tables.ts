/** Times are milliseconds since the epoch. */
export interface Tables {
  gateway_migration: { version: number };
  gateway_signing_key: {
    id: string;
    /** The private JWK, sealed. */
    sealed_key: string;
    created_at: number;
  };
  gateway_token: {
    hash: string;
    kind: string;
    client_id: string;
    subject: string;
    /** JSON. */
    claims: string;
    expires_at: number;
    revoked: number;
  };
}
