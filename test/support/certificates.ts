import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export const openssl = (cwd, line) => execFileSync('openssl', line.split(' '), { cwd, stdio: 'pipe' });

/** Writes NAME.crt and NAME.key, a certificate that is its own authority. */
export function certificate(cwd, name, names = 'DNS:localhost,IP:127.0.0.1') {
  openssl(
    cwd,
    `req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=${name} -addext subjectAltName=${names} -keyout ${name}.key -out ${name}.crt`,
  );
  return readFileSync(join(cwd, `${name}.crt`), 'utf8');
}
