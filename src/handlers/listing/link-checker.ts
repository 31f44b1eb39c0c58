import { access, constants } from 'node:fs/promises';
import type { RouteConfig } from '../../config/route-config.ts';
import { getOrCreate } from '../../get-or-create.ts';
import { type GateRequest, withUrl } from '../../http/request.ts';
import { normalUrl } from '../../http/url-template.ts';
import { LIMITS } from '../../limits.ts';
import type { Refusal } from '../../reasons.ts';
import type { CgiFolder } from '../cgi/schema.ts';
import { findScript, type Script } from '../cgi/script.ts';
import { PhpSite } from '../fastcgi/php-site.ts';
import type { FastCgiConfig } from '../fastcgi/schema.ts';
import { ifAbsent, pathInFolder, requestForIndex } from '../folder.ts';
import type { Admission, Exchange } from '../handler.ts';
import { rewriteIfNotFileFor } from '../rewrite-if-not-file.ts';
import type { StaticConfig } from '../static/schema.ts';
import type { SecretFiles } from '../static/secret-files.ts';
import { StaticFolder } from '../static/static-folder.ts';
import { rootFor } from '../virtual-hosts.ts';

/** The real path of the file or folder that would be served, or the `index` entry that would be served in its place. */
type Outcome = string | { readonly index: string } | undefined;

const outcomeOf = ({ index, pathInfo, file }: Script): Outcome =>
  index !== undefined ? { index } : pathInfo === '' ? file : undefined;

/** Works out what the client of a listing would get for a link, without opening or running anything. */
export class LinkChecker {
  /** The admission of the listing, with any cookies that the decisions for other routes have set. */
  admission: Admission;
  readonly #exchange: Exchange;
  readonly #request: GateRequest;
  readonly #secrets: SecretFiles;
  readonly #admits = new Map<RouteConfig, Promise<boolean>>();
  #lastDecision: Promise<unknown> = Promise.resolve();

  constructor(
    exchange: Exchange,
    request: GateRequest,
    admission: Admission,
    route: RouteConfig,
    secrets: SecretFiles,
  ) {
    this.admission = admission;
    this.#exchange = exchange;
    this.#request = { ...request, method: 'GET' };
    this.#secrets = secrets;
    this.#admits.set(route, Promise.resolve(true));
  }

  /** Returns the real path of the file or folder that a GET for `url` would be served from. */
  follow(url: string): Promise<string | undefined> {
    const [written, request] = [withUrl(this.#request, url), this.#exchange.requestFor(url, this.#request)];
    if (written.kind === 'refuse' || request.kind === 'refuse') return Promise.resolve(undefined);
    // `rewriteIfNotFile` still applies to a link that no other rewrite has changed.
    const isUntouched = normalUrl(written.target) === normalUrl(request.target);
    return this.#answerTo(isUntouched ? { ...request, repeats: 0 } : request, 0);
  }

  async #answerTo(request: GateRequest | Refusal, reroutes: number): Promise<string | undefined> {
    if (request.kind === 'refuse' || reroutes > LIMITS.reroutes) return undefined;
    const route = this.#exchange.routeFor(request);
    const outcome = route && (await this.#lookUp(route, request));
    if (!route || !outcome || !(await getOrCreate(this.#admits, route, () => this.#decide(route, request))))
      return undefined;
    return typeof outcome === 'string'
      ? outcome
      : this.#answerTo(requestForIndex(request, outcome.index), reroutes + 1);
  }

  /** Decides for one route at a time, because a hand-off or a nonce is valid only once. */
  #decide(route: RouteConfig, request: GateRequest): Promise<boolean> {
    const decision = this.#lastDecision.then(async () => {
      // A hook might refuse the request, and it cannot be asked without running it.
      if (route.hooks.length > 0) return false;
      const trial = await this.#exchange.tryRequest(request, this.admission);
      this.admission = trial.admission;
      return trial.isAdmitted;
    });
    this.#lastDecision = decision;
    return decision;
  }

  async #lookUp(route: RouteConfig, request: GateRequest): Promise<Outcome> {
    const { handler } = route;
    if (handler?.type !== 'static' && handler?.type !== 'fastcgi' && handler?.type !== 'cgi') return undefined;
    if (handler.type === 'cgi' && handler.script !== undefined) return undefined;
    if (handler.type === 'fastcgi' && handler.application !== undefined) return undefined;
    if (route.rewriteIfNotFile.length > 0 && (await rewriteIfNotFileFor(route, request))) return undefined;
    const root = await rootFor(handler, request);
    if (root === undefined) return undefined;
    if (handler.type === 'static') return this.#inFiles(route, { ...handler, root }, request);
    if (handler.type === 'cgi') return this.#inScripts(route, { ...handler, root }, request);
    return this.#inPhpSite(route, { ...handler, root }, request);
  }

  async #inFiles(route: RouteConfig, config: StaticConfig, request: GateRequest): Promise<Outcome> {
    const files = new StaticFolder(route, config, this.#secrets);
    const path = files.pathOf(request);
    const found = files.isDenied(path) ? undefined : await files.find(path);
    if (found === undefined) return undefined;
    if (found.stats.isDirectory()) {
      const index = await files.indexOf(path);
      if (index !== undefined) return typeof index === 'string' ? { index } : undefined;
      if (!(await files.isListed(found))) return undefined;
    } else if (found.verdict.kind !== 'public') return undefined;
    return access(found.path, constants.R_OK).then(() => found.path, ifAbsent);
  }

  async #inScripts({ stripPrefix }: RouteConfig, config: CgiFolder, request: GateRequest): Promise<Outcome> {
    const script = await findScript(config, pathInFolder(request, stripPrefix, config), true, stripPrefix);
    if (typeof script !== 'object') return undefined;
    return 'address' in script ? { index: script.address } : outcomeOf(script);
  }

  async #inPhpSite(route: RouteConfig, config: FastCgiConfig, request: GateRequest): Promise<Outcome> {
    const site = new PhpSite(config, this.#secrets, route.stripPrefix);
    const found = await site.find(pathInFolder(request, route.stripPrefix, config), true);
    if (found.kind === 'script') return outcomeOf(found);
    if (found.kind === 'index-elsewhere') return { index: found.address };
    if (!config.sendFiles) return undefined;
    const isForFiles = found.kind === 'static' || (found.kind === 'folder-without-index' && !config.script);
    return isForFiles ? this.#inFiles(route, { ...config.files, root: config.root }, request) : undefined;
  }
}
