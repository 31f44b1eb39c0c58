import express, { type Request, type Response, type Router } from 'express';
import { messageOf } from '../errors.ts';
import { charsetsOf, declaredCharset } from './charset.ts';
import { bytesOf, type Fields, OTHER_FIELDS_BYTES, queryOf, readForm, refuseUnknownFields } from './form-fields.ts';
import type { Identity } from './identity.ts';
import { boundaryOf } from './multipart.ts';
import { type NewPaste, pasteFromForm, tooLarge } from './new-paste.ts';
import { publicOrigin } from './origin.ts';
import { formPage } from './pages/form.ts';
import { layout, type Page } from './pages/layout.ts';
import { myPastesPage, recentPage } from './pages/lists.ts';
import { pastePage } from './pages/paste.ts';
import { Refusal } from './refusal.ts';
import type { RenderedPastes } from './rendered-pastes.ts';
import { belongsTo, type Paste, type PasteStore } from './store.ts';
import { readUpload } from './upload.ts';

export interface Services {
  store: PasteStore;
  renderedPastes: RenderedPastes;
  maxSize: number;
  /** The path under which clients reach the pastebin, such as /paste. It is empty for a whole host. */
  prefix: string;
}

/** `refusedPage` is what a browser gets in place of the bare refusal. */
type Reply = Response<unknown, { identity: Identity; refusedPage?: Page }>;

const RECENT = 10;
const PAGE_SIZE = 20;
/** One byte of a paste can take six in a form: a line break is sent as %0D%0A. */
const FORM_GROWTH = 6;

/** The store, or the cache of rendered pastes. */
interface Pastes<Found> {
  find(id: string): Promise<Found | undefined>;
}

async function pasteNamedIn<Found>(fields: Fields, pastes: Pastes<Found>): Promise<Found> {
  const found = await pastes.find(bytesOf(fields, 'id')?.toString() ?? '');
  if (found) return found;
  throw new Refusal(404, 'no-paste', 'There is no such paste. It may have expired or been deleted.');
}

export function requestedPaste<Found>(req: Request, pastes: Pastes<Found>): Promise<Found> {
  return pasteNamedIn(queryOf(req.url), pastes);
}

export function sendRaw(res: Response, { content, charset }: Paste): void {
  res.type(`text/plain; charset=${charsetsOf(content, charset)[0]}`).send(content);
}

function pageNumber(req: Request): number {
  const page = bytesOf(queryOf(req.url), 'page')?.toString() ?? '1';
  if (/^[1-9]\d{0,8}$/.test(page)) return Number(page);
  throw new Refusal(400, 'bad-field', '"page" must be a number from 1 to 999999999.');
}

function allowOnly(methods: string) {
  return (_req: Request, res: Response): void => {
    res.set('Allow', methods);
    throw new Refusal(405, 'bad-method', `This address takes only ${methods}.`);
  };
}

/** The pastebin's URLs for signed-in users. */
export function routes({ store, renderedPastes, maxSize, prefix }: Services): Router {
  const formTooLarge = new Refusal(413, 'too-large', `${tooLarge(maxSize).message} Go back to shorten your text.`);

  function show(res: Reply, page: Page): void {
    const bytes = Buffer.from(layout(page, res.locals.identity, prefix).markup);
    res.writeHead(200, { 'Content-Type': 'text/html; charset=utf-8', 'Content-Length': bytes.length }).end(bytes);
  }

  /** Returns the new paste's path. */
  async function save(paste: NewPaste, author: Identity): Promise<string> {
    try {
      return `${prefix}/paste?id=${await store.create(paste, author)}`;
    } catch (cause) {
      if (cause instanceof Refusal) throw cause;
      throw new Refusal(503, 'cannot-store', `The paste cannot be stored: ${messageOf(cause)}.`, { cause });
    }
  }

  function showForm(req: Request, res: Reply): void {
    // Browsers restore typed text on Back only for pages that they may store.
    res.set('Cache-Control', 'private, no-cache');
    show(res, formPage({ origin: publicOrigin(req), prefix, identity: res.locals.identity, maxSize }));
  }

  async function createFromForm(req: Request, res: Reply): Promise<void> {
    const { identity } = res.locals;
    const fields = await readForm(req, res, maxSize * FORM_GROWTH + OTHER_FIELDS_BYTES, formTooLarge);
    try {
      res.redirect(302, await save(pasteFromForm(fields, declaredCharset(req.get('content-type')), maxSize), identity));
    } catch (error) {
      const refused = { fields, message: messageOf(error) };
      res.locals.refusedPage = formPage({ origin: publicOrigin(req), prefix, identity, maxSize, refused });
      throw error;
    }
  }

  async function upload(req: Request, res: Reply): Promise<void> {
    const origin = publicOrigin(req);
    const url = origin + (await save(await readUpload(req, res, maxSize), res.locals.identity));
    res.status(201).location(url).type('text').send(`${url}\n`);
  }

  async function showPaste(req: Request, res: Reply): Promise<void> {
    // The header needs no signature: it only shows a link, and the gateway decides who may follow it.
    const view = { viewer: res.locals.identity, canShare: req.get('remote-can-share') === 'true', prefix };
    show(res, pastePage(await requestedPaste(req, renderedPastes), view));
  }

  async function showRaw(req: Request, res: Reply): Promise<void> {
    sendRaw(res, await requestedPaste(req, store));
  }

  async function remove(req: Request, res: Reply): Promise<void> {
    const form = await readForm(req, res, OTHER_FIELDS_BYTES, new Refusal(413, 'too-large', 'Send only "id" here.'));
    refuseUnknownFields(form, ['id']);
    const paste = await pasteNamedIn(form, store);
    if (!belongsTo(paste, res.locals.identity))
      throw new Refusal(403, 'not-author', 'Only its author can delete a paste.');
    await store.remove(paste.id);
    res.redirect(303, `${prefix}/my_pastes`);
  }

  async function showRecent(_req: Request, res: Reply): Promise<void> {
    show(res, recentPage(await store.recent(RECENT), prefix));
  }

  async function showMine(req: Request, res: Reply): Promise<void> {
    const page = pageNumber(req);
    const pastes = await store.byAuthor(res.locals.identity, PAGE_SIZE + 1, (page - 1) * PAGE_SIZE);
    show(res, myPastesPage(pastes.slice(0, PAGE_SIZE), page, pastes.length > PAGE_SIZE, prefix));
  }

  const router = express.Router();
  // `curl -T` appends the file's name to the URL, and a file may be named like any of the routes below.
  router.use((req, res: Reply, next) => (req.method === 'PUT' ? upload(req, res) : next()));
  router.post('/', (req, res: Reply, next) => (boundaryOf(req.get('content-type')) ? upload(req, res) : next()));
  router.route('/').get(showForm).all(allowOnly('GET, HEAD'));
  router.route('/create_paste').post(createFromForm).all(allowOnly('POST'));
  router.route('/paste').get(showPaste).all(allowOnly('GET, HEAD'));
  router.route('/raw').get(showRaw).post(upload).all(allowOnly('GET, HEAD, POST'));
  router.route('/delete_paste').post(remove).all(allowOnly('POST'));
  router.route('/recent_pastes').get(showRecent).all(allowOnly('GET, HEAD'));
  router.route('/my_pastes').get(showMine).all(allowOnly('GET, HEAD'));
  return router;
}
