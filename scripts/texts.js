// For translators. docs/reference/branding.md says how to work with it.
import { writeFileSync } from 'node:fs';
import { catalogueFile, compare, merge, readTranslations, TRANSLATED } from './texts/catalogues.js';
import { readSource, textsOf } from './texts/source.js';
import { unmarkedTextsOf } from './texts/unmarked.js';

const USAGE = `node scripts/texts.js list [LANGUAGE]      the texts with their context; with a language, those that it lacks
node scripts/texts.js merge LANGUAGE FILE  takes the translations of a JSON file, and drops the stale ones
node scripts/texts.js check [LANGUAGE]     missing, stale and wrong translations, and text that is not marked
The languages are ${TRANSLATED.join(', ')}.`;

const [command, language, file] = process.argv.slice(2);
const source = readSource();
const texts = textsOf(source);
const problemsOf = (name) => compare(texts, readTranslations(catalogueFile(name)));

function complain(lines) {
  for (const line of lines) console.error(line);
  if (lines.length > 0) process.exitCode = 1;
}

const labelled = (label, wordings) => wordings.map((wording) => `${label}: ${JSON.stringify(wording)}`);

function list() {
  const { missing, wrong } = language ? problemsOf(language) : { missing: [...texts.keys()], wrong: [] };
  let heading;
  for (const wording of [...missing, ...wrong]) {
    const uses = texts.get(wording);
    if (heading !== uses[0].file) console.log(`\n# ${uses[0].file}`);
    heading = uses[0].file;
    const notes = uses.map(({ file: other, element, values }) =>
      [other !== heading && other, element && `as ${element}`, ...values.map((value, at) => `{${at}} = ${value}`)]
        .filter(Boolean)
        .join(', '),
    );
    const context = [...new Set(notes)].filter(Boolean).join(' | ');
    console.log(JSON.stringify(wording) + (context && `  # ${context}`));
  }
}

function mergeFile() {
  const { merged, stale, wrong } = merge(texts, readTranslations(catalogueFile(language)), readTranslations(file));
  writeFileSync(catalogueFile(language), `${JSON.stringify(merged, null, 2)}\n`);
  complain([
    ...labelled('left out, not in the source', stale),
    ...labelled('left out, empty or with other placeholders', wrong),
  ]);
  console.log(`${language} has ${Object.keys(merged).length} of ${texts.size} texts.`);
}

function check() {
  for (const name of language ? [language] : TRANSLATED)
    complain(Object.entries(problemsOf(name)).flatMap(([kind, wordings]) => labelled(`${name} ${kind}`, wordings)));
  complain(unmarkedTextsOf(source).map((text) => `not marked in ${text}`));
}

if (language !== undefined && !TRANSLATED.includes(language)) complain([USAGE]);
else if (command === 'list') list();
else if (command === 'merge' && file !== undefined) mergeFile();
else if (command === 'check') check();
else complain([USAGE]);
