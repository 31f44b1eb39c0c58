import http from 'node:http';
import https from 'node:https';
import request from 'supertest';
import { issueTicket } from '../../src/index.ts';
import { startSite } from './gateway.js';

export const KEY = 'a key for tests that is long enough for jwt';
export const EXTERNAL = { authUrl: 'https://login.example.test/in', keys: KEY, formats: ['jwt', 'crypt'] };
export const PAGE = { accept: 'text/html' };
export const FORM = { 'content-type': 'application/x-www-form-urlencoded' };

export const fieldOf = ({ text }, name) => new RegExp(`name="${name}" value="([^"]*)"`).exec(text)?.[1];
export const withCookie = (cookie, headers = {}) => ({ headers: { cookie, ...headers } });
export const setCookieOf = (response, name = 'ticketgate') =>
  response.headers['set-cookie']?.find((line) => line.startsWith(`${name}=`));
/** What a browser would send back. */
export const cookieOf = (response, name) => setCookieOf(response, name)?.split(';')[0];

export const handOff = async (options) =>
  `${options?.cookie ?? 'ticketgate'}=${await issueTicket({ key: KEY, user: 'ann', ...options })}`;

/** A site with one ticket, named `site`. */
export const ticketSite = (ticket, route = {}, options = {}) =>
  startSite({ ...route, auth: { ticket: 'site', ...route.auth } }, { tickets: { site: ticket }, ...options });

/** Fills in the built-in page as a browser would. `connection` has options for the agent, such as `ca`. */
export async function postLogin(url, fields, { headers, ...connection } = {}) {
  const agent = new (url.startsWith('https:') ? https : http).Agent(connection);
  const csrf = cookieOf(await request(url).get('/_gate/login').agent(agent), 'ticketgate.csrf');
  return request(url)
    .post('/_gate/login')
    .agent(agent)
    .set({ ...FORM, ...PAGE, ...headers, cookie: [csrf, headers?.cookie].filter(Boolean).join('; ') })
    .send(String(new URLSearchParams({ csrf: csrf.split('=')[1], ...fields })));
}

/** The session cookie of a user of USERS. */
export const signIn = async (url, username = 'ann', options = {}) =>
  cookieOf(await postLogin(url, { username, password: `${username}-secret` }, options));

/** Signs in on the built-in page that a Playwright page shows. */
export async function fillLogin(page, user = 'ann', password = `${user}-secret`) {
  await page.getByLabel('User name').fill(user);
  await page.getByLabel('Password').fill(password);
  await Promise.all([page.waitForEvent('load'), page.getByRole('button', { name: 'Sign in', exact: true }).click()]);
}
