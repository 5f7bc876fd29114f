import assert from 'node:assert/strict';
import { join } from 'node:path';
import { browserPage, SLOW } from '../support/browser.js';
import { USERS } from '../support/people.js';
import { needing } from '../support/programs.js';
import { behindLogin } from '../support/stand-in.js';
import { run } from '../support/suite.js';

const test = needing('chromium');

/** The provider is on 127.0.0.1, so under this name the gateway is another site. */
const siteOf = (gate) => `http://localhost:${gate.port}`;
const userOn = async (page) =>
  JSON.parse(await page.getByText('x-forwarded-user').textContent()).headers['x-forwarded-user'];
const picture = (page, name) =>
  process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });

test(
  'a form_post from another site logs in, under a strict cookie too',
  async () => {
    const page = await browserPage();
    for (const sameSite of ['lax', 'strict']) {
      const { gate } = await behindLogin({
        own: sameSite === 'lax' ? { 'authorization-parameters': { response_mode: 'form_post' } } : undefined,
        provider: ({ url }) =>
          sameSite === 'strict' && { 'authorization-uri': `${url}/authorize?response_mode=form_post` },
        more: { 'server.servlet.session.cookie.same-site': sameSite },
      });
      await page.goto(`${siteOf(gate)}/wanted?a=1`);
      await page.getByRole('button', { name: 'Go on' }).click();
      assert.deepEqual([await userOn(page), page.url()], ['corp:u1', `${siteOf(gate)}/wanted?a=1`]);
    }
  },
  SLOW,
);

test(
  'a cookie for the wrong domain ends on a page that says so',
  async () => {
    const { gate } = await behindLogin({ more: { 'server.servlet.session.cookie.domain': 'other.example' } });
    const page = await browserPage();
    await page.goto(`${siteOf(gate)}/wanted`);
    assert.match(await page.locator('main').textContent(), /could not be signed in.*does not send its cookie back/s);
    await picture(page, 'login-loop');
  },
  SLOW,
);

test(
  'after cancelling at the provider a person tries again, and lands where they began',
  async () => {
    const { gate, idp } = await behindLogin({ more: USERS, registration: { 'client-name': 'Corp ID' } });
    const page = await browserPage();
    idp.callback = { error: 'access_denied' };
    await page.goto(`${siteOf(gate)}/wanted`);
    await picture(page, 'login-providers');
    await page.getByRole('link', { name: 'Sign in with Corp ID' }).click();
    await page.getByRole('link', { name: 'Try again' }).click();
    idp.callback = {};
    await page.getByRole('link', { name: 'Sign in with Corp ID' }).click();
    assert.deepEqual([await userOn(page), page.url()], ['corp:u1', `${siteOf(gate)}/wanted`]);
  },
  SLOW,
);

run();
