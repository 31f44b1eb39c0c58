import { stat } from 'node:fs/promises';
import { formatTime } from '../config/certificate-dates.ts';
import { inspectPair, type PemFile } from '../config/certificate-pair.ts';
import type { CertificateConfig, Config } from '../config/config.ts';
import { readText } from '../config/files.ts';
import { hiddenHeldFiles } from '../config/held-files.ts';
import { messageOf } from '../errors.ts';
import { stampOf } from '../file-stamp.ts';
import { getOrCreate } from '../get-or-create.ts';
import type { Logger } from '../log/logger.ts';
import { describeCertificate, type ServedCertificate } from './served-certificate.ts';

/** The content of a pair of files, or a string that says why they could not be read. */
type Content = { readonly cert: string; readonly key: string } | string;

interface Reading {
  readonly stamp: string | undefined;
  readonly content: Content;
  /** Set once two consecutive polls have found this content, so that a write is unlikely to be in progress. */
  isSettled?: true;
}

type UsablePair = CertificateConfig & { readonly described: ServedCertificate };

const sameContent = (a: Content, b: Content): boolean =>
  typeof a === 'string' || typeof b === 'string' ? a === b : a.cert === b.cert && a.key === b.key;

const idOf = ({ certFile, keyFile }: CertificateConfig): string => `${certFile}\0${keyFile}`;

/** The listeners with their new certificates, and what to log once they serve them. */
export interface Replacement {
  readonly listen: Config['listen'];
  announce(): void;
}

/**
 * Detects replaced certificate files by polling their paths. A file watcher would follow the old file after a rename,
 * miss a swapped link in a parent folder, and get no events on a network file system.
 */
export class CertificateFiles {
  readonly #log: Logger;
  #readings = new Map<string, Reading>();

  constructor(log: Logger) {
    this.#log = log;
  }

  /** Reads the files that have changed since the last poll. Returns undefined unless a new pair is ready to be served. */
  async look({ listen, user }: Pick<Config, 'listen' | 'user'>): Promise<Replacement | undefined> {
    // Listeners may share a pair, and it is read and logged once.
    const pairs = new Map<string, CertificateConfig>();
    const uses = new Map<string, CertificateConfig[]>();
    for (const pair of listen.flatMap(({ tls = [] }) => tls)) {
      pairs.set(idOf(pair), pair);
      getOrCreate(uses, idOf(pair), () => []).push(pair);
    }
    const stamps = await Promise.all([...pairs.values()].map(stampOfPair));
    const earlier = this.#readings;
    this.#readings = new Map();
    const accepted = new Map<string, UsablePair>();
    for (const [index, [id, pair]] of [...pairs].entries()) {
      const content = this.#newlySettled(id, pair, stamps[index], earlier.get(id));
      if (content === undefined || uses.get(id)?.every((use) => sameContent(content, use))) continue;
      const judged = typeof content === 'string' ? content : judge({ ...pair, ...content });
      if (typeof judged === 'string') this.#refuse(pair, judged, user);
      else accepted.set(id, judged);
    }
    if (accepted.size === 0) return undefined;

    const renewed = (pair: CertificateConfig): CertificateConfig => {
      const { cert, key } = accepted.get(idOf(pair)) ?? pair;
      return { ...pair, cert, key };
    };
    return {
      listen: listen.map((listener) => ({ ...listener, tls: listener.tls?.map(renewed) })),
      announce: () => {
        for (const { certFile: file, described } of accepted.values()) {
          const fields = { file, names: described.names, expires: formatTime(described.validTo) };
          this.#log.info(fields, 'a new certificate is served');
        }
      },
    };
  }

  /** Clears the cached readings after a reload. The reload has read the files itself, perhaps before their last change. */
  forget(): void {
    this.#readings.clear();
  }

  /**
   * Returns the files' content when it has just become stable. Each content is returned once, so a problem is logged
   * once.
   */
  #newlySettled(id: string, pair: CertificateConfig, stamp?: string, last?: Reading): Content | undefined {
    const isUnchanged =
      last?.isSettled && stamp !== undefined && stamp === last.stamp && typeof last.content !== 'string';
    const content = isUnchanged ? last.content : read(pair);
    const isSame = last !== undefined && sameContent(content, last.content);
    this.#readings.set(id, { stamp, content, isSettled: isSame || undefined });
    return isSame && !last.isSettled ? content : undefined;
  }

  #refuse({ certFile: file, keyFile }: CertificateConfig, why: string, user: Config['user']): void {
    const isRootOnly =
      user !== undefined &&
      (why.endsWith('permission denied') || hiddenHeldFiles().some((hidden) => hidden === file || hidden === keyFile));
    const cure = isRootOnly
      ? `. The gateway runs as ${user}: give that user access with chgrp and chmod, also to the folders above, or restart it`
      : '';
    this.#log.warn({ file, detail: why + cure }, 'cannot use the changed certificate files; the old pair is served');
  }
}

/** The stamp changes with either file. It is undefined if a file is missing, or in a folder that the user cannot enter. */
async function stampOfPair({ certFile, keyFile }: CertificateConfig): Promise<string | undefined> {
  try {
    const all = await Promise.all([certFile, keyFile].map((file) => stat(file, { bigint: true })));
    return all.map(stampOf).join();
  } catch {
    return undefined;
  }
}

function read({ certFile, keyFile }: CertificateConfig): Content {
  try {
    return { cert: readText(certFile).text, key: readText(keyFile).text };
  } catch (error) {
    return messageOf(error);
  }
}

/** Returns the pair with its description, or why it cannot be served. */
function judge(pair: CertificateConfig): UsablePair | string {
  const cert: PemFile = { file: pair.certFile, text: pair.cert };
  const problems: string[] = [];
  const leaf = inspectPair(cert, { file: pair.keyFile, text: pair.key }, (_, message) => problems.push(message));
  if (leaf === undefined || problems.length > 0) return problems.join('; ');
  // OpenSSL accepts a chain that is truncated within a BEGIN line as complete.
  const lastLine = pair.cert.trimEnd().split('\n').at(-1) ?? '';
  if ('-----BEGIN CERTIFICATE-----'.startsWith(lastLine)) return `"${cert.file}" is cut short`;
  return { ...pair, described: describeCertificate(leaf, 'file') };
}
