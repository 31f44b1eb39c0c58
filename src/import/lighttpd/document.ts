import { Document, isCollection, isMap, isScalar, isSeq, visit } from 'yaml';
import { getOrCreate } from '../../get-or-create.ts';
import type { YamlMap } from './facts.ts';

/** A route or a rewrite. If it refuses everyone, `refused` gives the reason. */
export interface CommentedEntry {
  readonly entry: YamlMap;
  readonly refused?: string | undefined;
}

const isYamlMap = (value: unknown): value is YamlMap => typeof value === 'object' && value !== null;
const MAX_FLOW_WIDTH = 90;
const MAX_INLINE_TYPES = 4;

/** Moves what the routes share into named entries of `backends`, `tickets`, `policies`, `upstreams` and `types`. */
export class NamedSections {
  readonly #sections = new Map<string, Map<string, [name: string, entry: YamlMap]>>();

  /** The route, with names in place of its policy and its upstream. */
  route(route: YamlMap): YamlMap {
    const { auth, proxy } = route;
    const { fastcgi } = this.#withNamedTypes(route, 'fastcgi') ?? route;
    const isPlain = isYamlMap(proxy) && Array.isArray(proxy.servers) && proxy.servers.length === 1;
    return {
      ...route,
      ...this.#withNamedTypes(route, 'static'),
      ...(isYamlMap(fastcgi) && { fastcgi }),
      auth: isYamlMap(auth) ? this.#policy(auth) : auth,
      ...(isYamlMap(fastcgi) &&
        isYamlMap(fastcgi.server) && {
          fastcgi: { ...fastcgi, server: this.#name('upstreams', 'php', fastcgi.server) },
        }),
      ...(isYamlMap(proxy) && { proxy: isPlain ? String(proxy.servers) : this.#name('upstreams', 'app', proxy) }),
    };
  }

  get sections(): YamlMap {
    const order = ['backends', 'tickets', 'policies', 'upstreams'].filter((section) => this.#sections.has(section));
    return Object.fromEntries(
      order.map((section) => [section, Object.fromEntries(this.#sections.get(section)?.values() ?? [])]),
    );
  }

  /** The large tables of media types, which go to the end of the file. */
  get types(): YamlMap | undefined {
    const tables = this.#sections.get('types');
    return tables && Object.fromEntries(tables.values());
  }

  #withNamedTypes(route: YamlMap, key: string): YamlMap | undefined {
    const handler = route[key];
    if (!isYamlMap(handler) || !isYamlMap(handler.types)) return undefined;
    const named = (table: YamlMap) =>
      Object.keys(table).length > MAX_INLINE_TYPES ? this.#name('types', 'site', table) : table;
    const { types } = handler;
    return { [key]: { ...handler, types: Array.isArray(types) ? types.map(named) : named(types) } };
  }

  #policy(auth: YamlMap): string {
    const { backend, ticket, realm } = auth;
    const named = {
      ...auth,
      backend: isYamlMap(backend) ? this.#name('backends', String(backend.type), backend) : undefined,
      ticket: isYamlMap(ticket) ? this.#name('tickets', String(ticket.cookie), ticket) : undefined,
    };
    return this.#name('policies', String(realm ?? named.ticket ?? ''), named);
  }

  #name(section: string, hint: string, entry: YamlMap): string {
    const entries = getOrCreate(this.#sections, section, () => new Map());
    const [name] = getOrCreate(entries, JSON.stringify(entry), () => {
      const stem =
        hint
          .toLowerCase()
          .match(/[a-z\d]+/g)
          ?.join('-')
          .slice(0, 40) ?? 'users';
      const isTaken = stem === 'none' || [...entries.values()].some(([other]) => other === stem);
      return [isTaken ? `${stem}-${entries.size + 1}` : stem, entry];
    });
    return name;
  }
}

/** Drops undefined values, and escapes `${` so that no value is read as an environment variable. */
export function plainData(config: YamlMap): YamlMap {
  return JSON.parse(
    JSON.stringify(config, (_, value) => (typeof value === 'string' ? value.split('${').join('$${') : value)),
  );
}

export function toYaml(config: YamlMap, heading: string, lists: Record<string, readonly CommentedEntry[]>): string {
  const document = new Document(config, { aliasDuplicateObjects: false });
  const oneLine = (text: string): string => ` ${text.replace(/[\p{Cc}\u2028\u2029]/gu, ' ')}`;
  document.commentBefore = oneLine(heading);
  visit(document, (_, node, path) => {
    // The YAML library would write some multi-line texts in a form that it cannot read back.
    if (isScalar(node) && /\p{Cc}/u.test(String(node.value))) node.type = 'QUOTE_DOUBLE';
    // Short lists and mappings inside an entry are written on one line.
    if (isCollection(node) && path.length > 5 && JSON.stringify(node).length < MAX_FLOW_WIDTH) node.flow = true;
  });
  for (const pair of isMap(document.contents) ? document.contents.items.slice(1) : []) {
    if (isScalar(pair.key)) pair.key.spaceBefore = true;
  }
  for (const [key, entries] of Object.entries(lists)) {
    const list = document.get(key);
    for (const [index, item] of isSeq(list) ? list.items.entries() : []) {
      const why = entries[index]?.refused;
      if (why && isMap(item)) item.commentBefore = oneLine(`Refuses everyone. ${why}`);
    }
  }
  return document.toString({ lineWidth: 0, doubleQuotedAsJSON: true });
}
