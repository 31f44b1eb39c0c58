import express, { type Request, type Response } from 'express';
import { messageOf, statusOf } from '../errors.ts';
import { Refusal } from './refusal.ts';

/** The fields of a form or a query, in order. Values stay bytes, because URLSearchParams would replace non-UTF-8. */
export type Fields = readonly (readonly [name: string, value: Buffer])[];

export const MAX_FIELDS = 32;
/** The room that a form has for everything but the paste. */
export const OTHER_FIELDS_BYTES = 16 * 1024;
const PERCENT = 0x25;
const HEX = Array.from({ length: 256 }, (_, byte) => Number.parseInt(String.fromCharCode(byte), 16));

const hexDigit = (byte = 0): number => HEX[byte] ?? Number.NaN;

export function percentDecode(encoded: string): Buffer {
  const bytes = Buffer.from(encoded, 'latin1');
  let length = 0;
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index] ?? 0;
    const escaped = byte === PERCENT ? hexDigit(bytes[index + 1]) * 16 + hexDigit(bytes[index + 2]) : Number.NaN;
    if (Number.isNaN(escaped)) {
      bytes[length++] = byte;
    } else {
      bytes[length++] = escaped;
      index += 2;
    }
  }
  return bytes.subarray(0, length);
}

/** Reads application/x-www-form-urlencoded, given as one character for each byte. */
function parseFields(encoded: string): Fields {
  const pairs = encoded.replaceAll('+', ' ').split('&', MAX_FIELDS + 1);
  if (pairs.length > MAX_FIELDS) {
    throw new Refusal(400, 'bad-field', `There are over ${MAX_FIELDS} fields. Percent-encode the text, or use /raw.`);
  }
  return pairs
    .filter((pair) => pair !== '')
    .map((pair) => {
      const end = pair.includes('=') ? pair.indexOf('=') : pair.length;
      return [percentDecode(pair.slice(0, end)).toString(), percentDecode(pair.slice(end + 1))];
    });
}

export function queryOf(url: string): Fields {
  return url.includes('?') ? parseFields(url.slice(url.indexOf('?') + 1)) : [];
}

export const isNamed = (name: string, wanted: string): boolean => name.toLowerCase() === wanted.toLowerCase();

export function bytesOf(fields: Fields, wanted: string): Buffer | undefined {
  return fields.find(([name]) => isNamed(name, wanted))?.[1];
}

/** A misspelt `unlisted` must not publish a paste, so no field is ever ignored. */
export function refuseUnknownFields(fields: Fields, known: readonly string[]): void {
  const seen = new Set<string>();
  for (const [name] of fields) {
    const field = known.find((wanted) => isNamed(name, wanted));
    if (field === undefined) {
      throw new Refusal(400, 'bad-field', `Unknown field "${name.slice(0, 40)}". The fields are ${known.join(', ')}.`);
    }
    if (seen.has(field)) throw new Refusal(400, 'bad-field', `The field "${field}" is given twice.`);
    seen.add(field);
  }
}

/** The body's exact bytes, whatever its type. `overLimit` is thrown if there are more than `limit`. */
export function readBody(req: Request, res: Response, limit: number, overLimit: Refusal): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    express.raw({ type: () => true, limit, inflate: false })(req, res, (error?: unknown) => {
      if (!error) return resolve(req.body ?? Buffer.alloc(0));
      const status = statusOf(error) ?? 400;
      reject(
        status === 413 ? overLimit : new Refusal(status, 'bad-body', `Cannot read the body: ${messageOf(error)}.`),
      );
    });
  });
}

export async function readForm(req: Request, res: Response, limit: number, overLimit: Refusal): Promise<Fields> {
  if (req.get('content-type') !== undefined && req.is('urlencoded') === false) {
    throw new Refusal(415, 'bad-type', 'Send application/x-www-form-urlencoded here, or upload the file to /raw.');
  }
  return parseFields((await readBody(req, res, limit, overLimit)).toString('latin1'));
}
