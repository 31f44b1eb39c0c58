import type { Dirent } from 'node:fs';
import { opendir, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { RouteConfig } from '../../config/route-config.ts';
import { withoutHeaders } from '../../http/header-list.ts';
import { isGetOrHead } from '../../http/methods.ts';
import type { GateRequest } from '../../http/request.ts';
import { LIMITS } from '../../limits.ts';
import { PAGE_HEADERS, renderPage } from '../../pages/layout.ts';
import { languageHeaders } from '../../pages/page-context.ts';
import { refusal } from '../../reasons.ts';
import { headersFor, ONLY_GET, sendAnswer } from '../answer.ts';
import { ifAbsent } from '../folder.ts';
import type { Admission, Exchange } from '../handler.ts';
import type { SecretFiles } from '../static/secret-files.ts';
import { LinkChecker } from './link-checker.ts';
import { type Entry, listingPage } from './page.ts';

/** How many entries are checked at once. A small number leaves threads for other requests. */
const BATCH = 16;

const byName = new Intl.Collator('en', { numeric: true }).compare;

export interface Listing {
  readonly route: RouteConfig;
  readonly secrets: SecretFiles;
  /** The folder, with every link resolved. */
  readonly folder: string;
  readonly hide: readonly RegExp[];
}

/** Answers with the entries of a folder that this client could fetch. */
export async function sendListing(
  exchange: Exchange,
  request: GateRequest,
  admission: Admission,
  { route, secrets, folder, hide }: Listing,
): Promise<void> {
  if (!isGetOrHead(request.method)) return exchange.refuse(ONLY_GET);
  const all = await readFolder(folder).catch(ifAbsent);
  if (all === undefined) return exchange.refuse(refusal('file-denied', 'the folder cannot be read'));
  const { target, sent = target } = request;
  // Relative links also work behind a proxy that takes a prefix off. They need an address that ends in a slash.
  const isRelative = sent.path.endsWith('/');
  const { path, rawPath } = isRelative ? sent : target;
  const base = isRelative ? './' : rawPath.replaceAll('\\', '%5C');
  const links = new LinkChecker(exchange, request, admission, route, secrets);

  async function entryOf(dirent: Dirent): Promise<Entry | undefined> {
    const { name } = dirent;
    const written = join(folder, name);
    const real = dirent.isSymbolicLink() ? await realpath(written).catch(ifAbsent) : written;
    const stats = real && (await stat(real).catch(ifAbsent));
    if (!stats) return undefined;
    const isFolder = stats.isDirectory();
    const link = encodeURIComponent(name) + (isFolder ? '/' : '');
    const answer = await links.follow(rawPath + link);
    // Under an alias or a rewrite, the link may lead to another file.
    if (isFolder ? answer === undefined : answer !== real) return undefined;
    return { name, href: base + link, size: isFolder ? undefined : stats.size, modified: stats.mtimeMs };
  }

  const candidates = all.slice(0, LIMITS.listedEntries).filter(({ name }) => !hide.some((one) => one.test(name)));
  const entries: Entry[] = [];
  for (let start = 0; start < candidates.length; start += BATCH) {
    if (exchange.res.destroyed) return;
    const batch = await Promise.all(candidates.slice(start, start + BATCH).map(entryOf));
    entries.push(...batch.filter((entry) => entry !== undefined));
  }
  entries.sort((a, b) => Number(a.size !== undefined) - Number(b.size !== undefined) || byName(a.name, b.name));
  const hasParent = path !== '/' && (await links.follow(`${rawPath}../`)) !== undefined;
  const isPartial = all.length > LIMITS.listedEntries;
  const page = listingPage({ path, entries, parent: hasParent ? `${base}../` : undefined, isPartial });
  const edited = headersFor(route)(links.admission, [...PAGE_HEADERS, 'Content-Type', 'text/html; charset=utf-8']);
  const context = exchange.pageContext();
  // The language headers are set after the route's edits, so that no cache gives this page to a
  // reader of another language.
  const headers = [...withoutHeaders(edited, ['content-language']), ...languageHeaders(context)];
  sendAnswer(exchange, { status: 200, headers, body: Buffer.from(renderPage(page, context)) });
}

/** Reads a folder's entries. It stops at one more than the limit, so the caller can tell that the list is incomplete. */
async function readFolder(folder: string): Promise<Dirent[]> {
  const entries: Dirent[] = [];
  for await (const entry of await opendir(folder, { bufferSize: 256 })) {
    if (entries.push(entry) > LIMITS.listedEntries) break;
  }
  return entries;
}
