import { z } from 'zod';

// What a browser posts: a PublicKeyCredential as JSON (WebAuthn section 5.1). The form's limit bounds it as a whole.

const base64url = (maxBytes: number) =>
  z
    .string()
    .max(Math.ceil((maxBytes * 4) / 3))
    .regex(/^[\w-]+$/);

const credentialId = base64url(1023);
const clientDataJSON = base64url(4096);

const assertion = z.object({
  id: credentialId,
  response: z.object({
    clientDataJSON,
    authenticatorData: base64url(4096),
    signature: base64url(2048),
    // Some browsers send an empty string if the key has no user handle.
    userHandle: base64url(64).or(z.literal('')).nullish(),
  }),
});

const attestation = z.object({
  id: credentialId,
  response: z.object({
    clientDataJSON,
    attestationObject: base64url(16_384),
    transports: z.array(z.string().max(32)).max(8).optional(),
  }),
});

const clientData = z.object({
  challenge: z.string(),
  origin: z.string().max(512),
  crossOrigin: z.boolean().optional(),
});

interface WithClientData {
  readonly clientData: z.output<typeof clientData>;
}

/** The answer of a passkey that signs in. */
export type Assertion = z.output<typeof assertion> & WithClientData;
/** The answer of a passkey that has just been made. */
export type Attestation = z.output<typeof attestation> & WithClientData;

function read<Answer extends { response: { clientDataJSON: string } }>(
  schema: z.ZodType<Answer>,
  text: string,
): (Answer & WithClientData) | undefined {
  try {
    const answer = schema.parse(JSON.parse(text));
    const json = Buffer.from(answer.response.clientDataJSON, 'base64url').toString();
    return { ...answer, clientData: clientData.parse(JSON.parse(json)) };
  } catch {
    return undefined;
  }
}

export const readAssertion = (text: string): Assertion | undefined => read(assertion, text);
export const readAttestation = (text: string): Attestation | undefined => read(attestation, text);
