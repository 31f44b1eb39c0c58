import { z } from 'zod';
import { PORTAL_PREFIX, readTargetForRouter } from '../../http/target.ts';
import { LIMITS } from '../../limits.ts';
import { duration, listOf, section, size, text } from '../values.ts';

const mediaTypes = listOf(z.string().max(255).toLowerCase());

const TEXT_TYPES = [
  ...['text/', 'application/json', 'application/javascript', 'application/x-javascript', 'application/xml'],
  ...['application/x-ndjson', 'application/wasm', 'font/ttf', 'font/otf', '+json', '+xml'],
];

const compression = section({
  types: mediaTypes
    .prefault(TEXT_TYPES)
    .describe('The media types to compress: whole types, prefixes such as text/, or suffixes such as +json.'),
  encodings: listOf(z.enum(['br', 'gzip']))
    .prefault(['br', 'gzip'])
    .describe('The encodings that are offered. Of those that a client likes equally, the first is used.'),
  minSize: size.prefault(256).describe('An answer that announces fewer bytes is sent as it is.'),
});
const USUAL_COMPRESSION = compression.parse({});

export const compress = z.union([z.boolean().transform((on) => (on ? USUAL_COMPRESSION : undefined)), compression]);

const lifetime = z.union([z.literal(0), duration]);
const expiry = section({
  after: lifetime.describe('How long the answer stays fresh: a duration, or 0.'),
  from: z
    .enum(['access', 'modification'])
    .default('access')
    .describe("Whether that time starts with the request, or at the answer's Last-Modified."),
  types: mediaTypes
    .optional()
    .describe('The media types that this rule is for, or prefixes such as image/. The default is all.'),
});

export const expires = z.union([
  lifetime.transform((after): z.output<typeof expiry>[] => [{ after, from: 'access' }]),
  listOf(expiry),
]);

export const errorPages = z.record(
  z.string().regex(/^[45]\d\d$/, 'is not the status of an error, from 400 to 599'),
  text.nullable(),
);

const handlerPath = z
  .string()
  .max(LIMITS.urlBytes)
  .refine((path) => /^\/[!"$-~]*$/.test(path) && readTargetForRouter(path)?.path.startsWith(PORTAL_PREFIX) === false, {
    error: `must be a path of this site as in a URL, such as /index.html, and not under ${PORTAL_PREFIX}`,
  });

const handling = section({
  path: handlerPath.describe('The path that answers in place of the error, with a query if it needs one.'),
  statuses: z
    .union([z.literal('all'), listOf(z.int().min(400).max(599))])
    .prefault(404)
    .describe('The statuses of the errors that the path answers, or all.'),
  keepStatus: z
    .boolean()
    .default(false)
    .describe("Asks for the path with a plain GET, and sends a file with the error's status."),
});

export const errorHandler = z.union([handlerPath.transform((path) => handling.parse({ path })), handling]);

export type CompressConfig = Readonly<z.output<typeof compression>>;
export type ExpiryRule = Readonly<z.output<typeof expiry>>;
export type ErrorHandlerConfig = Readonly<z.output<typeof handling>>;
