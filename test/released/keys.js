import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Every configuration key, with each type and each listed value that it takes. */
export function keysOf(root) {
  const schema = JSON.parse(readFileSync(join(root, 'config/ticketgate.schema.json')));

  function* walk(node, path, references) {
    if (node.$ref) {
      // Conditions contain conditions.
      if (references.includes(node.$ref)) return;
      const target = node.$ref
        .split('/')
        .slice(1)
        .reduce((parent, name) => parent[name], schema);
      yield* walk(target, path, [...references, node.$ref]);
    }
    const values = 'const' in node ? [node.const] : node.enum;
    if (values) yield* values.map((value) => `${path} = ${value}`);
    else if (node.type && path) yield* [node.type].flat().map((type) => `${path}: ${type}`);

    const inner = [
      ...[node.anyOf, node.oneOf, node.allOf].flatMap((choices = []) => choices.map((choice) => [choice, path])),
      ...Object.entries(node.properties ?? {}).map(([key, value]) => [value, path ? `${path}.${key}` : key]),
      [node.additionalProperties, `${path}.*`],
      [node.items, `${path}[]`],
    ];
    for (const [child, childPath] of inner) if (child) yield* walk(child, childPath, references);
  }
  return [...walk(schema, '', [])];
}
