import { randomUUID, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import type { SharedTexts } from '../../state/shared-texts.ts';
import { describeCertificate, type ServedCertificate } from '../served-certificate.ts';
import { coalesced } from './coalesced.ts';
import { type IssuedCertificate, type NameRecord, parseStored, storeKeys } from './record.ts';

export interface LoadedCertificate {
  readonly directory: string;
  readonly issued: IssuedCertificate;
  readonly context: SecureContext;
  readonly described: ServedCertificate;
}

/**
 * This process's copy of one authority's records. If a certificate in memory is newer than the stored one, it wins and
 * is written back. The store may have been down when the certificate arrived, or may have lost it since.
 */
export class NameRecords {
  /** The certificates that are served, by name. One from an earlier authority stays until this authority has issued its own. */
  readonly loaded: Map<string, LoadedCertificate>;
  readonly #texts: SharedTexts;
  readonly #directory: string;
  readonly #keys: ReturnType<typeof storeKeys>;
  readonly #names: readonly string[];
  readonly #records = new Map<string, NameRecord>();
  readonly #unsaved = new Set<string>();
  /** The store's revision at the last read, or null before the first read. */
  #revision: string | undefined | null = null;

  constructor(texts: SharedTexts, directory: string, names: readonly string[], earlier?: NameRecords) {
    this.#texts = texts;
    this.#directory = directory;
    this.#keys = storeKeys(directory);
    this.#names = names;
    const wanted = new Set(names);
    this.loaded = new Map([...(earlier?.loaded ?? [])].filter(([name]) => wanted.has(name)));
  }

  /** Returns the name's record as it was at the last read. */
  get(name: string): NameRecord {
    return this.#records.get(name) ?? {};
  }

  /** Loads the records that other processes have stored. */
  readonly refresh = coalesced(async () => {
    const revision = await this.#texts.read(this.#keys.revision);
    if (revision === this.#revision) return;
    await Promise.all(this.#names.map((name) => this.#read(name)));
    this.#revision = revision;
  });

  /** Serves a new certificate at once, and throws if OpenSSL cannot use it. `update` or `saveMissing` stores it. */
  serve(name: string, issued: IssuedCertificate): void {
    this.#load(name, issued);
    this.#unsaved.add(name);
  }

  async saveMissing(): Promise<void> {
    for (const name of [...this.#unsaved]) await this.update(name, (record) => record);
  }

  /** Applies `change` to the current record and stores the result. If `change` returns undefined, nothing is stored. */
  async update(name: string, change: (record: NameRecord) => NameRecord | undefined): Promise<NameRecord | undefined> {
    for (;;) {
      const revision = await this.#texts.read(this.#keys.revision);
      const expected = await this.#read(name);
      const record = change(this.get(name));
      if (record === undefined) return undefined;
      const isStored = await this.#texts.swap([
        { key: this.#keys.record(name), expected, next: JSON.stringify(record) },
        { key: this.#keys.revision, expected: revision, next: randomUUID() },
      ]);
      if (!isStored) continue;
      this.#records.set(name, record);
      this.#unsaved.delete(name);
      return record;
    }
  }

  async #read(name: string): Promise<string | undefined> {
    const text = await this.#texts.read(this.#keys.record(name));
    const stored = parseStored<NameRecord>(text);
    const loaded = this.loaded.get(name);
    const own = loaded?.directory === this.#directory ? loaded.issued : undefined;
    if (this.#takeUp(name, stored.certificate, own)) this.#records.set(name, stored);
    else if (own === undefined) this.#records.set(name, { ...stored, certificate: undefined });
    else {
      this.#records.set(name, { certificate: own, challenge: stored.challenge });
      this.#unsaved.add(name);
    }
    return text;
  }

  /** Serves the stored certificate unless the one in memory is newer. Returns whether the stored one is now served. */
  #takeUp(name: string, stored: IssuedCertificate | undefined, own: IssuedCertificate | undefined): boolean {
    if (!stored) return false;
    if (stored.cert === own?.cert) return true;
    // The authority's dates are compared first, because they come from a single clock.
    if (own && (own.validFrom - stored.validFrom || own.obtained - stored.obtained) > 0) return false;
    try {
      this.#load(name, stored);
      return true;
    } catch {
      // The stored certificate is damaged, and the next order replaces it.
      return false;
    }
  }

  #load(name: string, issued: IssuedCertificate): void {
    const { cert, key } = issued;
    const described = describeCertificate(new X509Certificate(cert), 'acme');
    this.loaded.set(name, {
      directory: this.#directory,
      issued,
      context: createSecureContext({ cert, key }),
      described,
    });
  }
}
