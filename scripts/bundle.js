// Joins the command's modules into a few files, after tsc has run. Node needs about a millisecond for each file that it
// loads, and the gateway has hundreds. The library, and every other file in dist/, stays as tsc wrote it.
import { readFileSync, realpathSync, rmSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, relative } from 'node:path';
import { build } from 'rolldown';

/** These are copied in. No library that reads from the network belongs here: an update of it must reach the command. */
const COPIED = ['lru-cache', 'yaml', 'zod'];
/** The CommonJS packages that every start needs. */
const REQUIRED = ['cookie', 'express', 'ipaddr.js'];
/**
 * These are imported from dist/. Hooks that use the library must get the same error classes, signals are held before any
 * large file loads, and the small commands need little of the large files.
 */
const UNBUNDLED = /^(errors|cli\/(?:reload-signals|keygen|users\/(?:htdigest|htpasswd|inspect-file)))\.ts$/;
/** Each file holds these modules and all that they import, except what an earlier file holds. The rest loads on demand. */
const FILES = [
  { name: 'config', test: /src[\\/]cli[\\/]serve\.ts$/ },
  { name: 'gateway', test: /src[\\/]server[\\/](?:gateway|serve-in-process)\.ts$/ },
  { name: 'proxy', test: /src[\\/]handlers[\\/]proxy[\\/](?:proxy|upstream)\.ts$/ },
];

function resolveId(id, importer) {
  // The same parser as ES modules, of which only the parts in use are copied.
  if (id === 'yaml') return realpathSync('node_modules/yaml/browser/index.js');
  if (importer === undefined || COPIED.includes(id)) return null;
  if (!id.startsWith('.')) return { id, external: true };
  const [, name] = UNBUNDLED.exec(relative('src', join(importer, '..', id)).replaceAll('\\', '/')) ?? [];
  return name ? { id: `#dist/${name}.js`, external: true } : null;
}

/**
 * Turns some imports into `require`. An import scans a CommonJS package for its exports first, and makes a module of Node
 * load everything that it would load on demand, such as Web Crypto and WebSocket.
 */
function withRequire(code) {
  const changed = code.replace(/^import (?:([\w$]+),? )?(\{.*\} )?from "(.+)";$/gm, (line, whole, names, id) => {
    if (!isBuiltin(id) && !REQUIRED.includes(id)) return line;
    const targets = [whole, names?.replaceAll(' as ', ': ').trim()].filter(Boolean);
    return targets.map((target) => `const ${target} = __load("${id}");`).join(' ');
  });
  if (changed === code) return null;
  const load = 'import __module from "node:module"; const __load = __module.createRequire(import.meta.url);';
  return changed.replace(/^(?:#!.*\n)?/, `$&${load}\n`);
}

function licenceOf(name) {
  const folder = `node_modules/${name}`;
  const { version } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
  const text = readFileSync(`${folder}/${name === 'lru-cache' ? 'LICENSE.md' : 'LICENSE'}`, 'utf8');
  return `/*! This file contains ${name} ${version}.\n\n${text}*/`;
}

const licencesOf = ({ moduleIds }) =>
  COPIED.filter((name) => moduleIds.some((id) => id.includes(join('node_modules', name, '/'))))
    .map(licenceOf)
    .join('\n');

rmSync('dist/bundle', { recursive: true, force: true });
await build({
  input: { 'cli/main': 'src/cli/main.ts', 'server/cluster/worker': 'src/server/cluster/worker.ts' },
  platform: 'node',
  plugins: [{ name: 'ticketgate', resolveId, renderChunk: withRequire }],
  preserveEntrySignatures: false,
  output: {
    dir: 'dist',
    // As deep in dist/ as the modules that find package.json and public/ from their own place.
    chunkFileNames: 'bundle/[name].js',
    comments: false,
    // A gateway that is upgraded while it runs may load a new file beside old ones. Short names would then be mixed up.
    minifyInternalExports: false,
    postFooter: licencesOf,
    codeSplitting: { groups: FILES },
  },
});
