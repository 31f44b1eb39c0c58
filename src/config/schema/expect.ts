import { METHODS } from 'node:http';
import { z } from 'zod';
import { canonicalAddress } from '../../http/networks.ts';
import { anyCaseOf, invalid, label, parsedBy, section, text } from '../values.ts';

const url = text
  .max(8192)
  .regex(/^(?:https?:\/\/[^/?#\s]+(?:[/?#]|$)|\/)/i, 'must be a URL such as https://app.example.test/a, or a path')
  .refine(
    (written) => !/^(?:\w+:\/\/[^/]+)?\/_gate\//.test(written),
    "is one of the gateway's own, which no route decides",
  );

const address = (written: string): string => canonicalAddress(written) ?? invalid(`"${written}" is not an IP address`);

export const expectation = section({
  url: url.describe('The URL of a request. A bare path is taken to be on http://localhost.'),
  admit: z.boolean().describe('Whether the request must be admitted, or must be refused.'),
  user: label
    .transform((user) => user.normalize('NFC'))
    .optional()
    .describe('The user who is assumed to be signed in. Without a user, the request has no credentials.'),
  factors: z
    .literal([1, 2], { error: 'must be 1 or 2' })
    .optional()
    .describe('How many factors the user has proved. The default is as many as the route needs.'),
  method: anyCaseOf(METHODS).default('GET').describe('The request method.'),
  from: z.string().transform(parsedBy(address)).prefault('127.0.0.1').describe("The client's address."),
});
