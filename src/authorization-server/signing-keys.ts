import { type CryptoKey, calculateJwkThumbprint, exportJWK, generateKeyPair, importJWK, type JWK, SignJWT } from 'jose';
import type { Claims } from '../core/claims.js';
import { Mistake } from '../core/errors.js';
import type { Sealer } from '../core/sealer.js';
import type { SigningKeyStore, StoredKey } from '../store/signing-keys.js';

const ALGORITHM = 'RS256';

export interface SigningKeys {
  readonly published: readonly JWK[];
  sign(claims: Claims, type?: string): Promise<string>;
}

/** Opens the stored keys, or makes the first. A key under an older secret is sealed again under the current one. */
export async function loadSigningKeys(store: SigningKeyStore, sealer: Sealer, now: number): Promise<SigningKeys> {
  if ((await store.all()).length === 0) await store.addFirst(await generate(sealer, now));
  const keys = await Promise.all((await store.all()).map((key) => open(key, store, sealer)));
  const [newest] = keys;
  if (!newest)
    throw new Mistake('The signing key was deleted from the database while the gateway started. Start it again.');
  return {
    published: keys.map(({ published }) => published),
    sign: (claims, typ) =>
      new SignJWT({ ...claims })
        .setProtectedHeader({ alg: ALGORITHM, kid: newest.published.kid, typ })
        .sign(newest.key),
  };
}

async function generate(sealer: Sealer, now: number): Promise<StoredKey> {
  const jwk = await exportJWK((await generateKeyPair(ALGORITHM, { extractable: true })).privateKey);
  return { id: await calculateJwkThumbprint(jwk), sealed: await sealer.seal(JSON.stringify(jwk)), createdAt: now };
}

async function open(
  { id, sealed }: StoredKey,
  store: SigningKeyStore,
  sealer: Sealer,
): Promise<{ key: CryptoKey | Uint8Array; published: JWK }> {
  const opened = await sealer.open(sealed);
  if (!opened) {
    throw new Mistake(
      'gateway.secret does not open the stored signing key. To change the secret, list the new one first and the old one after it.',
    );
  }
  if (opened.outdated) await store.reseal(id, await sealer.seal(opened.text));
  const jwk: JWK = JSON.parse(opened.text);
  return {
    key: await importJWK(jwk, ALGORITHM),
    published: { kty: jwk.kty, n: jwk.n, e: jwk.e, kid: id, use: 'sig', alg: ALGORITHM },
  };
}
