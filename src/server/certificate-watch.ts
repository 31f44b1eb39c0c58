import { X509Certificate } from 'node:crypto';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/config.ts';
import { hiddenHeldFiles } from '../config/held-files.ts';
import { messageOf } from '../errors.ts';
import type { Logger } from '../log/logger.ts';
import { CertificateFiles } from './certificate-files.ts';
import { ExpiryWarnings } from './expiry-warnings.ts';
import { describeCertificate } from './served-certificate.ts';
import type { Serving } from './serving.ts';

/** A new pair is served at the second poll that finds it. */
const POLL_MS = 2000;

export interface WatchOptions {
  readonly serving: Pick<Serving, 'renew' | 'certificates'>;
  readonly log: Logger;
  readonly clock: Clock;
  /**
   * Runs `step` while no reload is running. `step` receives the current configuration, and returns the one to use
   * afterwards.
   */
  betweenReloads(step: (config: Config) => Promise<Config>): Promise<void>;
}

export interface CertificateWatch {
  reloaded(config: Config): void;
  stop(): void;
}

/**
 * Loads replaced certificate files and warns of expiry. It runs in the process that read the configuration, because
 * that process holds root's files open and can log once for all workers.
 */
export function watchCertificates(first: Config, options: WatchOptions): CertificateWatch {
  const { serving, log, clock, betweenReloads } = options;
  const files = new CertificateFiles(log);
  const warnings = new ExpiryWarnings(log, clock);
  let isSilenced = false;
  let isStopped = false;

  function reloaded({ listen, silence }: Config): void {
    files.forget();
    isSilenced = silence.includes('certificate-dates');
    const pairs = listen.flatMap(({ tls = [] }) => tls);
    warnings.skipToday(pairs.map(({ cert }) => describeCertificate(new X509Certificate(cert), 'file')));
  }

  async function takeUpFiles(config: Config): Promise<Config> {
    const replacement = await files.look(config);
    if (replacement === undefined || isStopped) return config;
    await serving.renew(replacement.listen);
    replacement.announce();
    return { ...config, listen: replacement.listen };
  }

  async function look(): Promise<void> {
    try {
      await betweenReloads(takeUpFiles);
      if (!isSilenced && !isStopped) warnings.warn(await serving.certificates());
    } catch (error) {
      log.error({ detail: messageOf(error) }, 'cannot check the certificates');
    }
    if (!isStopped) timer.refresh();
  }

  reloaded(first);
  warnOfClosedFolders(first, log);
  const timer = setTimeout(look, POLL_MS).unref();
  return {
    reloaded,
    stop() {
      isStopped = true;
      clearTimeout(timer);
    },
  };
}

/** Warns at the start, because a renewal that the gateway cannot see would leave no line in the log. */
function warnOfClosedFolders({ listen }: Config, log: Logger): void {
  const named = new Set(listen.flatMap(({ tls = [] }) => tls.flatMap(({ certFile, keyFile }) => [certFile, keyFile])));
  const files = hiddenHeldFiles().filter((file) => named.has(file));
  if (files.length > 0)
    log.warn(
      { files },
      "the gateway's user cannot enter the folders of these certificate files, and sees only what is written in place; " +
        'let it into the folders, or restart after a renewal',
    );
}
