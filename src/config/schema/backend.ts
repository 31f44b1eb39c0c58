import { z } from 'zod';
import { getOrCreate } from '../../get-or-create.ts';
import type { BackendDefinition, Registries } from '../modules.ts';
import { section, sourceId } from '../values.ts';

export interface ParsedBackend extends Record<string, unknown> {
  readonly type: string;
  readonly id?: string;
}

/** Adds `type` and `id`, which all backends have, to a backend's own keys. */
function withCommonKeys(types: readonly string[], { description, schema }: BackendDefinition) {
  const whole = section({ type: z.enum(types).describe(description), id: sourceId, ...schema.shape });
  // The module's refinements are copied to the new schema. The cast is safe, because the new schema has all of their keys.
  return whole.check(...((schema.def.checks ?? []) as z.core.$ZodCheck<unknown>[]));
}

export function backendSchema(definitions: Registries['backends']) {
  const bySchema = new Map<z.ZodObject, { definition: BackendDefinition; types: string[] }>();
  for (const [type, definition] of Object.entries(definitions)) {
    getOrCreate(bySchema, definition.schema, () => ({ definition, types: [] })).types.push(type);
  }
  const [first, ...others] = [...bySchema.values()].map(({ types, definition }) => withCommonKeys(types, definition));
  if (first === undefined) throw new Error('No backend is registered');
  return z.discriminatedUnion('type', [first, ...others]);
}

/** The input type of a backend in the configuration, for any type in the registry. */
export type BackendInputOf<Backends extends Registries['backends']> = {
  [Type in keyof Backends]: { type: Type; id?: string | undefined } & z.input<Backends[Type]['schema']>;
}[keyof Backends];
