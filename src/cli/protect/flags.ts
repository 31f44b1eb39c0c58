import { X509Certificate } from 'node:crypto';
import { resolve } from 'node:path';
import type { z } from 'zod';
import { readText } from '../../config/files.ts';
import { acme } from '../../config/schema/acme.ts';
import { parseHost } from '../../config/schema/conditions.ts';
import { messageOf } from '../../errors.ts';
import { parseTcpAddress, type TcpAddress } from '../../http/listen.ts';
import { usage } from '../output.ts';

/** The flags as the user has typed them. */
export interface WrittenFlags {
  readonly listen?: string;
  readonly domain?: string;
  readonly email?: string;
  readonly acme?: string;
  readonly acmeCa?: string;
  readonly http?: string;
}

export interface Flags {
  readonly listen?: TcpAddress;
  readonly domain?: string;
  readonly email?: string;
  readonly acme?: string;
  readonly acmeCa?: { readonly file: string; readonly text: string };
  readonly http?: TcpAddress;
}

function read<Value>(flag: string, written: string | undefined, parse: (written: string) => Value): Value | undefined {
  try {
    return written === undefined ? undefined : parse(written);
  } catch (error) {
    return usage(`${flag}: ${messageOf(error).replace(/\.$/, '')}.`);
  }
}

const bySchema =
  (schema: z.ZodType<string | undefined>) =>
  (written: string): string =>
    schema.safeParse(written).data ?? usage(String(schema.safeParse(written).error?.issues[0]?.message));

function parseDomain(written: string): string {
  if (/[:/*@]/.test(written)) usage('write one bare name, such as app.example.test; a port belongs in --listen');
  return parseHost(written);
}

function readAuthorities(written: string): Flags['acmeCa'] {
  const file = resolve(written);
  const { text } = readText(file);
  try {
    new X509Certificate(text);
  } catch {
    usage(`${file} holds no certificate in PEM form`);
  }
  return { file, text };
}

export function parseFlags(written: WrittenFlags): Flags {
  return {
    listen: read('--listen', written.listen, parseTcpAddress),
    domain: read('--domain', written.domain, parseDomain),
    email: read('--email', written.email, bySchema(acme.shape.email)),
    acme: read('--acme', written.acme, bySchema(acme.shape.directory)),
    acmeCa: read('--acme-ca', written.acmeCa, readAuthorities),
    http: read('--http', written.http, parseTcpAddress),
  };
}
