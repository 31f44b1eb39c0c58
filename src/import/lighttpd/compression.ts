import type { SymbolicRequest } from './enumerate-cases.ts';
import type { YamlMap } from './facts.ts';
import type { Site } from './site.ts';
import { type Directive, textsOf } from './syntax.ts';

const JAVASCRIPT = ['text/javascript', 'application/javascript'];

/** The prefixes of media types that an entry in lighttpd's list stands for. JavaScript has two media types. */
export function typePrefixesOf(entry: string): string[] {
  const prefix = entry.replace(/\*$/, '').toLowerCase();
  return JAVASCRIPT.includes(prefix) ? JAVASCRIPT : [prefix];
}

/**
 * Returns the route's `compress`, from the directives of mod_deflate or of mod_compress. Current versions of lighttpd
 * treat the latter as directives of mod_deflate.
 */
export function compressionOf(site: Site, request: SymbolicRequest): YamlMap | undefined {
  const module = site.position('mod_compress') === -1 ? 'mod_deflate' : 'mod_compress';
  const get = (key: string): Directive | undefined => site.moduleSetting(module, request, key);
  const types = textsOf((get('deflate.mimetypes') ?? get('compress.filetype'))?.value).flatMap(typePrefixesOf);
  if (types.length === 0) return undefined;
  const encodings = encodingsOf(site, get('deflate.allowed-encodings') ?? get('compress.allowed-encodings'));
  if (encodings?.length === 0) return undefined;
  const least = get('deflate.min-compress-size');
  // lighttpd compresses only bodies that are larger than its limit, hence the extra byte.
  return { types: [...new Set(types)], encodings, minSize: least && (Number(least.value) || 0) + 1 };
}

function encodingsOf(site: Site, allowed: Directive | undefined): string[] | undefined {
  const names = textsOf(allowed?.value).map((name) => name.replace(/^x-/, '').replace(/^brotli$/, 'br'));
  if (allowed === undefined || names.length === 0) return undefined;
  const isOffered = (name: string): boolean => name === 'br' || name === 'gzip';
  for (const name of names.filter((one) => !isOffered(one)))
    site.report.note(allowed, `"${name}" is not translated; the gateway offers br and gzip`);
  return [...new Set(names.filter(isOffered))];
}
