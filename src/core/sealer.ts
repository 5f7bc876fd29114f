import { CompactEncrypt, compactDecrypt } from 'jose';
import { deriveScrypt } from './passwords.js';

export interface Unsealed {
  readonly text: string;
  /** Sealed under one of the older secrets. */
  readonly outdated: boolean;
}

/** Encrypts what the store must be able to read back. The first secret seals, and any of them opens. */
export interface Sealer {
  seal(text: string): Promise<string>;
  open(sealed: string): Promise<Unsealed | undefined>;
}

export async function createSealer(current: string, older: readonly string[]): Promise<Sealer> {
  // A slow derivation, because an operator's secret may be a phrase rather than random bytes.
  const derive = (secret: string): Promise<Buffer> => deriveScrypt(secret, 'oauth-gateway sealing', 32, {});
  const keys = await Promise.all([derive(current), ...older.map(derive)]);
  return {
    seal: (text) =>
      new CompactEncrypt(Buffer.from(text)).setProtectedHeader({ alg: 'dir', enc: 'A256GCM' }).encrypt(keys[0]),
    async open(sealed) {
      for (const key of keys) {
        const opened = await compactDecrypt(sealed, key, { keyManagementAlgorithms: ['dir'] }).catch(() => undefined);
        if (opened) return { text: Buffer.from(opened.plaintext).toString(), outdated: key !== keys[0] };
      }
      return undefined;
    },
  };
}
