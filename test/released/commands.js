import { allOf } from '../stored/pages.js';
import { programIn } from '../stored/program.js';

/** The entries under one heading of Commander's help, each on one line. */
function entriesOf(help, heading) {
  const section = new RegExp(`^${heading}:\\n((?: .*\\n?)+)`, 'm').exec(help)?.[1] ?? '';
  return allOf(section.replace(/\n {3,}/g, ' '), /^ {2}(.+)/gm);
}

function flagsIn(entry) {
  const [term] = entry.split(/ {2,}/);
  const value = term.includes('<') ? ' VALUE' : '';
  const choices = allOf(/\(choices: ([^)]*)\)/.exec(entry)?.[1] ?? '', /"([^"]+)"/g);
  return allOf(term, /(?:^| )(--?[\w-]+)/g).flatMap((flag) => [
    flag + value,
    ...choices.map((choice) => `${flag} ${choice}`),
  ]);
}

/** Every command with each number of operands that it takes, every flag, and every choice of a flag. */
export async function commandsOf(root, words = []) {
  const help = await programIn(root, {}).output(...words, '--help');
  const command = ['ticketgate', ...words].join(' ');
  const found = entriesOf(help, 'Options')
    .flatMap(flagsIn)
    .map((flag) => `${command} ${flag}`);
  for (const entry of entriesOf(help, 'Commands')) {
    const [name, ...operands] = entry
      .split(/ {2,}/)[0]
      .split(' ')
      .filter((word) => word !== '[options]');
    const least = operands.filter((operand) => operand.startsWith('<')).length;
    for (let count = least; count <= operands.length; count++)
      found.push(`${command} ${name}${' OPERAND'.repeat(count)}`);
    if (name !== 'help') found.push(...(await commandsOf(root, [...words, name])));
  }
  return found;
}
