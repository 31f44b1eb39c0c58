import type { BindLedger } from '../../bind-ledger.ts';
import type { Config } from '../../config/config.ts';
import type { Snapshot } from '../../gateway/statistics.ts';
import type { AddressLedger, GuessLedger, NonceLedger, UploadLedger } from '../../state/ledgers.ts';
import type { ServedCertificate } from '../served-certificate.ts';

/** What a worker may ask of the primary, which holds the ledgers for all of them. */
export interface PrimaryMethods {
  /** Tells the primary that the worker is ready for calls. */
  hello(): void;
  useNonce: NonceLedger['use'];
  firstCnonce: NonceLedger['firstCnonce'];
  recordGuess: GuessLedger['record'];
  beginBind: BindLedger['begin'];
  refuseBind: BindLedger['refuse'];
  withdrawBind: BindLedger['withdraw'];
  reportUpload: UploadLedger['report'];
  findUpload: UploadLedger['find'];
  addAddress: AddressLedger['add'];
  findAddress: AddressLedger['find'];
  nextTurn: AddressLedger['nextTurn'];
}

export interface WorkerMethods {
  /** Returns the listeners' URLs. `fds` are their sockets, if the worker has inherited them. */
  start(config: Config, nonceKey: string, fds?: readonly number[]): Promise<readonly string[]>;
  prepare(config: Config): Promise<void>;
  commit(): void;
  discard(): Promise<void>;
  renew(listen: Config['listen']): Promise<void>;
  certificates(): Promise<readonly ServedCertificate[]>;
  snapshot(): Promise<Snapshot | undefined>;
  stop(graceMs: number): void;
}
