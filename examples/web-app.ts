import type { RequestListener } from 'node:http';

const SIGN_OUT = '<form method="post" action="/logout"><button>Sign out</button></form>';
const DETAILS = `<h1>Your details</h1><pre>Loading…</pre><p><a href="/main">Back</a></p><script>
fetch('/api/details').then((answer) => answer.status === 401 ? 'The API takes tokens of Example ID, and you signed in elsewhere.' : answer.text())
  .then((text) => { document.querySelector('pre').textContent = text; });
</script>`;

/** A web app with no login of its own. It learns who is visiting from the gateway's headers. */
export const webApp: RequestListener = ({ url = '', headers }, response) => {
  const name = decodeURIComponent(String(headers['x-nickname'] ?? headers['x-forwarded-user'] ?? 'stranger'));
  const escaped = name.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  const page = new Map([
    [
      '/',
      `<h1>Welcome, ${escaped}</h1><p><a href="/login">Sign in</a> or go to <a href="/details">your details</a>.</p>`,
    ],
    ['/main', `<h1>Hello, ${escaped}</h1><p><a href="/details">Your details</a></p>${SIGN_OUT}`],
    ['/details', DETAILS],
  ]).get(url.replace(/\?.*/, ''));
  response.writeHead(page ? 200 : 404, { 'content-type': 'text/html; charset=utf-8' });
  response.end(
    `<!doctype html><html lang="en"><title>The web app</title><body style="font-family: sans-serif; margin: 3rem">${page ?? 'Not found'}`,
  );
};
