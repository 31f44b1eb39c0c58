import type { AcmeConfig, Config } from '../../config/config.ts';
import type { Pipeline } from '../../gateway/pipeline.ts';
import type { Logger } from '../../log/logger.ts';
import type { OpenGateway } from '../gateway.ts';
import type { CertificateSource } from '../tls.ts';
import { AutomaticCertificates } from './automatic-certificates.ts';
import { withHttpChallenges } from './http-challenge.ts';
import { automaticHandshake } from './tls-handshake.ts';

export interface Acme {
  readonly certificates: AutomaticCertificates;
  /** Supplies the certificates of the listeners with `tls: auto`. */
  readonly source: CertificateSource;
  /** The pipeline of the listeners without TLS, which also answers HTTP-01. */
  readonly plainPipeline: Pipeline;
}

/** Loads the stored certificates into memory. Nothing is ordered until `certificates.start()`. */
export async function openAcme(gateway: OpenGateway, config: Config, acme: AcmeConfig, log: Logger): Promise<Acme> {
  const certificates = new AutomaticCertificates(config, acme, { texts: gateway.acmeTexts, clock: gateway.clock, log });
  await certificates.load();
  return {
    certificates,
    source: {
      handshake: (protocols) => automaticHandshake(certificates, protocols),
      served: () => certificates.served(),
    },
    plainPipeline: withHttpChallenges(gateway.pipeline, certificates),
  };
}
