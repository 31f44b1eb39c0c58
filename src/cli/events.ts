import { pipeline } from 'node:stream/promises';
import { type AccountEvent, publicForm } from '../accounts/events/event.ts';
import { type EventQuery, type Events, MAX_PAGE } from '../accounts/events/events.ts';
import { parseLifetime } from '../config/units.ts';
import { codeOf } from '../errors.ts';
import { loadConfig } from '../gateway/load-config.ts';
import { needsState } from '../gateway/state-needs.ts';
import { safeJson } from '../text/safe-json.ts';
import { withAccounts } from './open-accounts.ts';
import { columnsFor, say } from './output.ts';
import { storeExists } from './store-exists.ts';

interface EventsOptions {
  readonly config: string;
  readonly user?: string;
  readonly since?: string;
  readonly json?: boolean;
}

type Pages = AsyncIterable<readonly AccountEvent[]> | [];

const HEAD = ['TIME', 'EVENT', 'USER', 'SOURCE', 'ADDRESS', 'BY', 'DETAIL'];

/** Prints the events page by page, since there may be millions. */
export async function events(options: EventsOptions): Promise<void> {
  const since = options.since === undefined ? undefined : Date.now() - parseLifetime(options.since);
  const { config } = loadConfig(options.config);
  const show = (pages: Pages): Promise<void> => print(options.json ? asJson(pages) : asTable(pages));
  if (storeExists(config)) {
    const query = { user: options.user?.normalize('NFC'), since, limit: MAX_PAGE };
    return withAccounts(config, undefined, (accounts) => show(pagesOf(accounts.events, query)));
  }
  await show([]);
  if (!needsState(config))
    say('This gateway runs without a store, so it keeps no events. log.events can write them to a file.');
}

async function* pagesOf(events: Events, query: EventQuery): AsyncGenerator<readonly AccountEvent[]> {
  let before: string | undefined;
  do {
    const page = await events.list({ ...query, before });
    if (page.events.length > 0) yield page.events;
    before = page.next;
  } while (before !== undefined);
}

async function* asJson(pages: Pages): AsyncGenerator<string> {
  let isFirst = true;
  for await (const page of pages) {
    yield `${isFirst ? '[' : ','}\n${page.map((event) => safeJson(publicForm(event))).join(',\n')}`;
    isFirst = false;
  }
  yield isFirst ? '[]\n' : '\n]\n';
}

async function* asTable(pages: Pages): AsyncGenerator<string> {
  let layOut: ReturnType<typeof columnsFor> | undefined;
  for await (const page of pages) {
    const lines = [...(layOut ? [] : [HEAD]), ...page.map(cellsOf)];
    layOut ??= columnsFor(lines);
    yield layOut(lines);
  }
  if (layOut === undefined) say('No events.');
}

function cellsOf({ time, kind, user, source, actor, means, detail }: AccountEvent): unknown[] {
  const by = actor.type === 'person' ? actor.user : `(${[actor.type, actor.user].filter(Boolean).join(' of ')})`;
  const more = [means, detail].filter(Boolean).join(': ') || undefined;
  return [new Date(time).toISOString(), kind, user, source, actor.address, by, more];
}

/** Writes no faster than the reader reads, and stops quietly when a reader such as `head` closes the pipe. */
async function print(texts: AsyncIterable<string>): Promise<void> {
  try {
    await pipeline(texts, process.stdout, { end: false });
  } catch (error) {
    if (codeOf(error) !== 'EPIPE') throw error;
  }
}
