import {
  type Client,
  type Filter,
  PagedResultsControl,
  SearchRequest,
  type SearchResponse,
  StatusCodeParser,
} from 'ldapts';
import { NO_ATTRIBUTES } from './entries.ts';

const PAGE_SIZE = 500;

/** These methods are private in ldapts, so package.json allows only patch releases of it. */
interface ClientInternals {
  _nextMessageId(): number;
  _send(request: SearchRequest): Promise<SearchResponse>;
}

/**
 * Yields the DNs that match a filter below `baseDN`. The client must already be connected. Only an empty cookie ends
 * the search (RFC 2696 section 3). The paging of ldapts is not used, because it also stops at an empty page and hides
 * the cookie.
 */
export async function* pagedDns(client: Client, baseDN: string, filter: Filter): AsyncGenerator<string> {
  const internals = client as unknown as ClientInternals;
  let cookie: Buffer | undefined;
  do {
    const page = await internals._send(
      new SearchRequest({
        messageId: internals._nextMessageId(),
        baseDN,
        scope: 'sub',
        filter,
        attributes: NO_ATTRIBUTES,
        timeLimit: 0,
        controls: [new PagedResultsControl({ value: { size: PAGE_SIZE, cookie } })],
      }),
    );
    if (page.status !== 0) throw StatusCodeParser.parse(page);
    for (const { name } of page.searchEntries) yield name;
    cookie = page.controls?.find((control) => control instanceof PagedResultsControl)?.value?.cookie;
  } while (cookie?.length);
}
