// Records what a release offers: node test/released/record.js FOLDER_OF_THE_BUILT_RELEASE
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { withCleanUp } from '../stored/program.js';
import { commandsOf } from './commands.js';
import { keysOf } from './keys.js';
import { compileAgainst, exportsOf, typesOf } from './library.js';
import { programAtSite, urlsOf } from './urls.js';

const release = resolve(process.argv[2]);
const { version } = JSON.parse(readFileSync(join(release, 'package.json')));

const surface = {};
const readers = { commands: commandsOf, keys: keysOf, exports: exportsOf, types: typesOf, urls: urlsOf };
for (const [part, read] of Object.entries(readers)) surface[part] = [...new Set(await read(release))].sort();

// The two samples stand for the release only if it accepts them.
await compileAgainst(release, surface.types);
await withCleanUp((atEnd) => programAtSite(release, atEnd).output('check', '-c', 'words.yaml'));

writeFileSync(new URL(`${version}.json`, import.meta.url), `${JSON.stringify(surface, null, 2)}\n`, { flag: 'wx' });
