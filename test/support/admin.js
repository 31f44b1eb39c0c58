import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createHash } from '../../src/passwords/create.ts';
import { startGateway } from './gateway.js';
import { withPassword } from './second-factor.js';

export const passwordFile = (...users) =>
  users.map((user) => `${user}:${createHash(`${user}-secret`, 'sha1', 1)}\n`).join('');

export const STAFF = { type: 'htpasswd', file: 'staff', groupFile: 'staff-groups', writable: true };
export const GUESTS = { type: 'htpasswd', file: 'guests', groupFile: 'guest-groups', writable: true };
export const SITE_ROUTE = { auth: { ticket: 'site', tokens: true }, respond: 200 };

const FILES = {
  staff: passwordFile('ann', 'bob', 'cat'),
  'staff-groups': 'admins: ann\nops: ann bob\n',
  guests: passwordFile('bob', 'gus'),
  'guest-groups': 'visitors: bob gus\n',
};

/** A site whose admin is ann. `ticket` adds to the ticket `site`. */
export async function adminSite({ ticket, files, dir, clock, ...config } = {}) {
  const site = await startGateway(
    {
      backends: { staff: STAFF, guests: GUESTS },
      routes: [SITE_ROUTE],
      ...config,
      tickets: { site: { login: 'staff', admins: 'group=admins', ...ticket }, ...config.tickets },
    },
    { files: { ...FILES, ...files }, dir, clock },
  );
  return {
    ...site,
    read: (name) => readFileSync(join(site.dir, name), 'utf8'),
    as: (user) => withPassword(site, user),
  };
}

export const pageOf = (user, page = 'person', source = 'staff') =>
  `/_gate/admin/${page}?${new URLSearchParams({ source, user })}`;

const textOf = (markup) =>
  markup
    .replace(/<[^>]*>/g, ' ')
    .replaceAll('&#39;', "'")
    .replace(/\s+/g, ' ')
    .replace(/ ([.,])/g, '$1')
    .trim();

/** The text of each cell in the bodies of a page's tables. */
export const rowsOn = ({ text }) =>
  [...text.matchAll(/<tr[^>]*>(<td.*?)<\/tr>/gs)].map(([, row]) =>
    [...row.matchAll(/<td[^>]*>(.*?)<\/td>/gs)].map(([, cell]) => textOf(cell)),
  );

export const namesOn = (page) => rowsOn(page).map(([name]) => name);
export const alertOn = ({ text }) => textOf(/role="alert">(.*?)<\/p>/s.exec(text)?.[1] ?? '');
export const linkOn = ({ text }) => /id="link" data-copy>(.*?)</.exec(text)?.[1];
export const nextOn = ({ text }) => /rel="next" href="(.*?)"/.exec(text)?.[1].replaceAll('&amp;', '&');
