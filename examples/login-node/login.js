// A login page for ticketgate. docs/reference/login-pages.md explains each step, and docs/recipes/login-page.md runs it.
import { readFile } from 'node:fs/promises';
import bcrypt from 'bcryptjs';
import express from 'express';
import { issueTicket } from 'ticketgate';

const {
  TICKET_KEY: key = '',
  USERS_FILE: usersFile = 'users.htpasswd',
  LOGIN_ORIGIN: loginOrigin = 'http://login.example.test:8080',
  RETURN_ORIGINS = 'http://wiki.example.test:8080,http://notes.example.test:8080',
  COOKIE_DOMAIN: domain = 'example.test',
  PORT: port = '9000',
} = process.env;
const returnOrigins = RETURN_ORIGINS.split(',').map((origin) => new URL(origin).origin);

if (Buffer.byteLength(key) < 32) {
  console.error("Set TICKET_KEY to the gateway's key, of 32 bytes or more.");
  process.exit(1);
}

/** Replace this with your own accounts. It reads the bcrypt lines that `htpasswd -B` writes. */
async function passwordIsRight(user, password) {
  const text = (await readFile(usersFile, 'utf8')).replace(/^\ufeff/, '');
  const accounts = [...text.matchAll(/^([^#:\s][^:\r\n]*):(\$2[aby]\$[$./\w]{56})/gm)];
  const own = accounts.find(([, name]) => name === user);
  // An unknown name is checked against another user's hash, so that it takes as long as a known one.
  const hash = (own ?? accounts[0])?.[2];
  return hash !== undefined && (await bcrypt.compare(password, hash)) && own !== undefined;
}

/** The slash after the origin matters: without it, wiki.example.test.evil.test would pass. */
const mayReturnTo = (url) =>
  typeof url === 'string' && /^[!-~]+$/.test(url) && returnOrigins.some((origin) => url.startsWith(`${origin}/`));

const escapeHtml = (text) => text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);

// With no action, the form posts to its own address, and so keeps `url`.
const form = (user = '', problem = '') => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in</title>
<style>
  :root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
  main { max-width: 20rem; margin: 12vh auto; padding: 0 1rem }
  input, button { box-sizing: border-box; width: 100%; margin: .25rem 0 1rem; padding: .5rem; font: inherit }
  [role=alert] { padding: .5rem .75rem; border-left: .25rem solid #d33; background: #d332 }
</style>
<main>
  <h1>Sign in</h1>
  ${problem && `<p role="alert">${escapeHtml(problem)}</p>`}
  <form method="post">
    <label>User name
      <input name="user" value="${escapeHtml(user)}" autocomplete="username" autocapitalize="none" required autofocus>
    </label>
    <label>Password <input name="password" type="password" autocomplete="current-password" required></label>
    <button>Sign in</button>
  </form>
</main>
</html>`;

const refuse = (res, status, text) => res.status(status).type('text').send(`${text}\n`);

const app = express().disable('x-powered-by');

app.use((req, res, next) => {
  res.set('Cache-Control', 'no-store');
  res.set('Content-Security-Policy', "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'");
  res.locals.url = req.query.url ?? `${returnOrigins[0]}/`;
  if (mayReturnTo(res.locals.url)) next();
  else refuse(res, 400, 'The return address is not one of our applications.');
});

app.get('/', (_req, res) => res.send(form()));

app.post('/', express.urlencoded({ limit: '8kb' }), async (req, res) => {
  // Otherwise another site could sign its visitors in to an account of its choosing.
  if (req.get('Origin') !== loginOrigin) return refuse(res, 403, `Sign in at ${loginOrigin}.`);
  const field = (name) => (typeof req.body?.[name] === 'string' ? req.body[name] : '');
  const user = field('user');
  if (!(await passwordIsRight(user, field('password')))) {
    return res.status(403).send(form(user, 'The user name or the password is wrong.'));
  }
  const secure = loginOrigin.startsWith('https:');
  res.cookie('ticketgate', await issueTicket({ key, user }), { domain, httpOnly: true, sameSite: 'lax', secure });
  // 303, because after a 307 the browser would post the password to the application.
  res.redirect(303, res.locals.url);
});

// Express's own error page would show a stack trace.
app.use((error, _req, res, _next) => {
  if (error.expose) return refuse(res, error.status, error.message);
  console.error(error.message);
  refuse(res, 500, "Sign-in is out of order. The login page's log has the cause.");
});

const server = app.listen(Number(port), '127.0.0.1', (error) => {
  if (error) throw error;
  console.log(`The login page listens on http://127.0.0.1:${server.address().port}`);
});
