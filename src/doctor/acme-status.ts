import { parseCertificate } from '../config/certificate-pair.ts';
import type { AcmeConfig, StateConfig } from '../config/config.ts';
import { type Failure, type NameRecord, parseStored, storeKeys } from '../server/acme/record.ts';
import { peekTexts } from './peek.ts';

export interface AcmeStatus {
  readonly name: string;
  /** The certificate as PEM text. It is undefined until the first order has succeeded. */
  readonly cert?: string;
  /** The last failure since that certificate was issued, with the time of the next attempt. */
  readonly failure?: Failure & { readonly retryAt: number };
}

/** Reads what the store has for each name of `tls: auto`. It creates nothing, and rejects if the store cannot be read. */
export async function readAcmeStatus(state: StateConfig, { directory, names }: AcmeConfig): Promise<AcmeStatus[]> {
  const texts = await peekTexts(state, 'acme', names.map(storeKeys(directory).record));
  return names.map((name, index) => {
    const { certificate, backoff } = parseStored<NameRecord>(texts[index]);
    // As in the gateway, a damaged certificate counts as none.
    const isReadable = certificate && parseCertificate({ file: name, text: certificate.cert }, () => {});
    return {
      name,
      cert: isReadable ? certificate.cert : undefined,
      failure: backoff?.failure && { ...backoff.failure, retryAt: backoff.retryAt },
    };
  });
}
