// Imports run one way: a folder of src/ may use only those on lower lines. Biome finds cycles between files.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';

const LAYERS = [
  ['cli', 'index.ts'],
  ['library', 'import', 'doctor', 'recipes'],
  ['server', 'pastebin'],
  ['gateway'],
  ['portal'],
  ['schemes', 'handlers'],
  ['accounts'],
  ['mail', 'backends', 'state'],
  ['config'],
  ['passwords', 'log', 'sqlite'],
  ['http'],
  ['reasons.ts', 'probe.ts', 'bind-ledger.ts'],
  ['pages', 'text'],
  [
    'bounded-cache.ts',
    'clock.ts',
    'errors.ts',
    'eventually.ts',
    'file-stamp.ts',
    'get-or-create.ts',
    'limits.ts',
    'once-per-turn.ts',
    'real-path.ts',
  ],
];
/** The pastebin knows the gateway only over HTTP. */
const NOT_FOR_PASTEBIN = /^(?:gateway|portal|schemes|handlers|accounts|backends|state)\b/;
const root = process.argv[2] ?? 'src';
const layerOf = (file) => LAYERS.findIndex((names) => names.includes(file.split(sep)[0]));

const problems = [];
for (const file of readdirSync(root, { recursive: true }).filter((name) => name.endsWith('.ts'))) {
  if (layerOf(file) === -1) problems.push(`${file} is in no layer`);
  for (const [, path] of readFileSync(join(root, file), 'utf8').matchAll(/(?:from |import\()'(\.[^']+)'/g)) {
    const used = relative('.', join(dirname(file), path));
    if (file.startsWith('pastebin') && NOT_FOR_PASTEBIN.test(used)) problems.push(`${file} must not import ${used}`);
    if (used.split(sep)[0] !== file.split(sep)[0] && layerOf(used) <= layerOf(file))
      problems.push(`${file} must not import ${used}`);
  }
}
for (const problem of problems) console.error(problem);
if (problems.length > 0) process.exitCode = 1;
