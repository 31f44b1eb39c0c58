import { z } from 'zod';
import type { KeyPath } from './problem.ts';
import { writtenDuration, writtenUrl } from './values.ts';

// Finds out from the schema which kind of value a key takes. A rule about durations, for example, then applies to the
// keys of every module without listing them.

export type Schema = z.core.$ZodType;

/** The forms in which a value may be written, without defaults and transforms. */
function formsOf(schema: Schema): Schema[] {
  if (schema === writtenDuration) return [schema];
  if (schema instanceof z.ZodUnion) return schema.options.flatMap(formsOf);
  if (schema instanceof z.ZodPipe) return formsOf(schema.in);
  const isWrapper =
    schema instanceof z.ZodOptional ||
    schema instanceof z.ZodNullable ||
    schema instanceof z.ZodDefault ||
    schema instanceof z.ZodPrefault;
  return isWrapper ? formsOf(schema.unwrap()) : [schema];
}

function childOf(schema: Schema, step: PropertyKey): Schema | undefined {
  if (typeof step !== 'string') return schema instanceof z.ZodArray ? schema.element : undefined;
  if (schema instanceof z.ZodRecord) return schema.valueType;
  return schema instanceof z.ZodObject && Object.hasOwn(schema.shape, step) ? schema.shape[step] : undefined;
}

function formsAt(root: Schema, path: KeyPath): Schema[] {
  let forms = formsOf(root);
  for (const step of path) forms = forms.flatMap((form) => childOf(form, step) ?? []).flatMap(formsOf);
  return forms;
}

const isNumber = (form: Schema): boolean =>
  form instanceof z.ZodNumber ||
  (form instanceof z.ZodLiteral && [...form.values].some((value) => typeof value === 'number'));

/** Tells whether the key takes a number. The result is false if the key also takes any text, as `respond` does. */
export function takesNumber(root: Schema, path: KeyPath): boolean {
  const forms = formsAt(root, path);
  return forms.some(isNumber) && !forms.some((form) => form instanceof z.ZodString);
}

export const takesDuration = (root: Schema, path: KeyPath): boolean => formsAt(root, path).includes(writtenDuration);

export const takesUrl = (root: Schema, path: KeyPath): boolean => formsAt(root, path).includes(writtenUrl);
