import { JWT_KEY_BYTES } from '../../limits.ts';
import type { AuthBlock, Entry, PartialConfig } from '../partial-config.ts';
import { formatKey } from '../problem.ts';
import type { Report } from '../report.ts';
import type { ticket as ticketSchema } from '../schema/ticket.ts';
import { checkProviders, providersOf } from './providers.ts';

type Ticket = Entry<typeof ticketSchema>;

const WAYS_IN = ['login', 'authUrl', 'oidc'] as const;

export function checkTickets(partial: PartialConfig, report: Report): void {
  checkProviders(partial, report);
  const cookies = new Map<string, string>();
  for (const [name, ticket] of partial.tickets) {
    checkWayIn(ticket, report);
    checkCookie(ticket, report);
    if (ticket.written.has('remember') && !ticket.written.has('login'))
      report.error([...ticket.at, 'remember'], 'applies only to a ticket with login; for any other, set timeout');
    const { cookie } = ticket.value;
    if (cookie === undefined) continue;
    const other = cookies.get(cookie);
    if (other !== undefined) {
      report.warn(
        'shared-cookie',
        [...ticket.at, 'cookie'],
        `the ticket ${other} has the same cookie; on one host, each sign-in undoes the other`,
      );
    }
    cookies.set(cookie, name);
  }
  for (const block of partial.authBlocks) {
    if (block.written.has('ticket')) checkWithTicket(block, partial, report);
    else checkWithoutTicket(block, report);
  }
}

function checkWayIn({ at, value, written }: Ticket, report: Report): void {
  const [first, second] = WAYS_IN.filter((key) => written.has(key));
  const isMixed = second !== undefined && written.has('authUrl');
  if (isMixed) report.error([...at, second], `a ticket with authUrl has one way to sign in; remove this or ${first}`);
  if (first !== undefined && first !== 'authUrl') {
    for (const key of ['keys', 'formats']) {
      if (!isMixed && written.has(key)) report.error([...at, key], 'applies only to a ticket with authUrl');
    }
    return;
  }
  if (value.keys?.length === 0 && !report.hasFailed([...at, 'keys'])) {
    report.error(
      [...at, 'keys'],
      'is required for an external page; "ticketgate keygen" makes one. For the built-in page, use login',
    );
  }
  for (const [index, key] of value.formats?.includes('jwt') ? (value.keys?.entries() ?? []) : []) {
    const where = [...at, 'keys', index];
    if (Buffer.byteLength(key) >= JWT_KEY_BYTES || report.hasFailed(where) || report.hasFailed([...at, 'keys']))
      continue;
    const short = `is shorter than the ${JWT_KEY_BYTES} bytes that jwt needs`;
    if (value.formats?.includes('crypt'))
      report.warn('short-key', where, `${short}, so it verifies crypt hand-offs alone`);
    else report.error(where, `${short}; ticketgate keygen makes a good one`);
  }
}

function checkCookie({ at, value: { cookie, cookieOptions } }: Ticket, report: Report): void {
  if (cookieOptions === undefined) return;
  const { path, domain, secure, sameSite } = cookieOptions;
  const where = [...at, 'cookieOptions'];
  if (sameSite === 'none' && secure === false)
    report.error(where, 'browsers drop a samesite=none cookie that is not secure');
  if (cookie?.startsWith('__Host-') && (domain !== undefined || path !== '/')) {
    report.error(where, 'browsers drop a __Host- cookie that has a domain, or a path other than /');
  }
  if (path !== '/')
    report.warn(
      'cookie-path',
      where,
      'with this path, sign-out and the account page under /_gate/ never see the cookie',
    );
}

function checkWithTicket({ at, value, written }: AuthBlock, partial: PartialConfig, report: Report): void {
  const hasHeader = written.has('method') || written.has('backend');
  if (value.override === 2 && hasHeader) {
    report.warn(
      'ignored-method',
      [...at, 'method'],
      'has no effect, because the Authorization header is ignored; set override to 1 or 0',
    );
  }
  if ((value.override !== undefined && value.override !== 2) || hasHeader) {
    expectHeaderKeys({ at, value, written }, 'is required, to verify the Authorization header', report);
  }
  if (value.anonymous && value.require?.anyUser === false) {
    report.error([...at, 'require'], 'has no effect with anonymous: a refused user could sign out and enter');
  }
  const ticket = partial.tickets.get(value.ticket ?? '');
  const open = ticket && value.require?.anyUser ? providersOf(ticket).filter(({ value }) => !value.allow) : [];
  if (open.length > 0) {
    const cure = `give ${open.map(({ at }) => formatKey(at)).join(' and ')} an allow with domains, groups or users, or allow: anyone`;
    report.error([...at, 'ticket'], `would admit everyone who has an account at the provider; ${cure}`);
  }
  if (ticket && value.anonymous === false && !WAYS_IN.some((key) => ticket.written.has(key))) {
    report.error(
      [...at, 'ticket'],
      `has no way to sign in; give it one of ${WAYS_IN.join(', ')}, or say anonymous: true`,
    );
  }
}

function checkWithoutTicket(block: AuthBlock, report: Report): void {
  const isForTokensAlone = block.value.tokens && block.written.has('backend');
  if (!isForTokensAlone) expectHeaderKeys(block, 'is required, unless the block has a ticket', report);
  for (const key of ['override', 'anonymous']) {
    if (block.written.has(key)) report.error([...block.at, key], 'applies only to an auth block with a ticket');
  }
}

function expectHeaderKeys({ at, written }: AuthBlock, message: string, report: Report): void {
  if (report.hasFailed(at) || report.hasFailed([...at, 'ticket'])) return;
  for (const key of ['method', 'backend']) {
    if (!written.has(key) && !report.hasFailed([...at, key])) report.error([...at, key], message);
  }
}
