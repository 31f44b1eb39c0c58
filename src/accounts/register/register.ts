import { existsSync } from 'node:fs';
import { hostname } from 'node:os';
import type { Clock } from '../../clock.ts';
import type { Config } from '../../config/config.ts';
import { OutageError } from '../../errors.ts';
import type { Logger } from '../../log/logger.ts';
import { realPathOf } from '../../real-path.ts';
import type { Owner } from '../../state/record-types.ts';
import type { SharedText } from '../../state/shared-texts.ts';
import { type Source, type Sources, sourceNameOf } from '../sources.ts';
import { evidenceOf } from './evidence.ts';
import { keyedHash, type Naming, type Register, type RegisteredSource, type Site } from './format.ts';
import type { Sighting } from './recognition.ts';
import { type Binding, type Doubt, heirNameOf, isSameSite, newKey, type Reconciled, reconcile } from './reconcile.ts';

/** How long the register is cached while nothing suggests that it has changed. */
const FRESH_MS = 10_000;
const MAX_SAVE_ATTEMPTS = 50;

export const CURE =
  'If it is the same source, restore the earlier setting, add an id to it, reload, and then make the change again';

const DOUBTS: Readonly<Record<Doubt['cause'], string>> = {
  changed: `is not the source of accounts that it was before. The sessions and tokens of that source are refused, and kept. ${CURE}`,
  replaced: `has a file whose users are mostly different from before. Sessions and tokens go on only where the line of their owner is the same. ${CURE}`,
  'name-shared':
    'has the same name as another source of accounts in this store. Their sessions and tokens are kept apart. If both are the same source, give them the same id, the earlier one first',
  'id-shared':
    'has the same id as a source of another configuration in this store, and nothing else in common with it. Their users count as the same people. If they are not, give each its own id',
};

/** The register as it was last read, with what this gateway has to add. */
interface View extends Reconciled {
  readonly register: Register;
  /** `stored` is the JSON that was read from the store. `wanted` is that JSON with this gateway's additions. */
  readonly stored: string | undefined;
  readonly wanted: string;
  readonly version: number;
  readonly readAt: number;
}

export interface RegisterDeps {
  readonly store: SharedText;
  readonly clock: Clock;
  readonly log: Logger;
}

/**
 * Matches each source of one configuration with a source in the store's register. Matching only reads the store, and
 * `save` writes the result.
 */
export class SourceRegister {
  readonly #sources: Sources;
  readonly #config: Pick<Config, 'location' | 'state'>;
  readonly #deps: RegisterDeps;
  readonly #site: Site;
  readonly #sightings = new Map<Source, { readonly of: string; readonly sighting: Sighting }>();
  #view: View | undefined;
  #saved: ReadonlyMap<Source, Binding> = new Map();
  #reading: Promise<unknown> = Promise.resolve();
  #nextReading: Promise<View> | undefined;

  constructor(sources: Sources, config: Pick<Config, 'location' | 'state'>, deps: RegisterDeps) {
    this.#sources = sources;
    this.#config = config;
    this.#deps = deps;
    this.#site = { host: hostname(), location: realPathOf(config.location) };
  }

  /** Changes whenever a password file does. */
  get version(): number {
    let sum = 0;
    for (const { backend } of this.#sources.all) if (backend?.announcesChanges) sum += backend.version;
    return sum;
  }

  /** Reads the register again if a file has changed, or if the record may be of a source that was added since. */
  async refreshFor(record?: Owner): Promise<void> {
    const view = this.#view;
    const isFresh = view?.version === this.version && Math.abs(this.#deps.clock() - view.readAt) < FRESH_MS;
    if (!isFresh || (record !== undefined && this.candidatesFor(record).length === 0)) await this.#read();
  }

  /** Reads the register again in any case. */
  async reread(): Promise<void> {
    await this.#read();
  }

  /** Writes the current bindings to the store. Await this before storing a record that refers to one of their keys. */
  async save(): Promise<void> {
    for (let attempt = 0; attempt < MAX_SAVE_ATTEMPTS; attempt++) {
      const { stored, wanted, bindings, doubts } = await this.#read();
      if (stored === wanted) return;
      if (!(await this.#deps.store.swap(stored, wanted))) continue;
      this.#saved = bindings;
      for (const { source, cause } of doubts)
        this.#deps.log.warn({ source: source.name }, `${source.name} ${DOUBTS[cause]}`);
    }
    throw new OutageError('state-unavailable', 'the register of sources keeps changing');
  }

  /** Undefined for an empty file that has not been seen before. */
  bindingOf(source: Source): Binding | undefined {
    return this.#view?.bindings.get(source);
  }

  /** Like `bindingOf`, but throws for an empty file that has no binding. Use it before storing a record. */
  requireBinding(source: Source): Binding {
    const binding = this.bindingOf(source);
    if (binding === undefined) throw new OutageError('backend-unavailable', `the file of ${source.name} is empty`);
    return binding;
  }

  hash(...parts: string[]): string {
    return keyedHash(this.#view?.register.salt ?? '', 'entry', ...parts);
  }

  /**
   * Returns the configured sources that a record may belong to. There are several only for the realms of one htdigest
   * file.
   */
  candidatesFor(record: Owner): Source[] {
    const name = sourceNameOf(record);
    const keys = this.#keysOf(record);
    const accepted = (source: Source): RegisteredSource | undefined =>
      this.bindingOf(source)?.accepts.find(({ key }) => keys.includes(key));
    const named = this.#sources.named(name).filter(accepted);
    if (named.length > 0) return narrowToProvider(named, record);
    // Records follow a renamed source only if it has an id, because two backends may read one file with different groups.
    const renamed = this.#sources.all.filter(
      (source) => source.id !== undefined && accepted(source)?.names.some((naming) => naming.name === name),
    );
    return narrowToProvider(renamed, record);
  }

  /** Whether a source accepts the records that are stored under this key of the register. */
  accepts(source: Source, key: string): boolean {
    return this.bindingOf(source)?.accepts.some((accepted) => accepted.key === key) === true;
  }

  /**
   * Returns the keys whose records these sources accept. By default, it returns every key that this configuration may
   * have used.
   */
  keysOf(sources?: readonly Source[]): string[] {
    const mayBeOwn = (naming: Naming): boolean =>
      isSameSite(naming, this.#site) || this.#sources.named(naming.name).some((source) => !this.bindingOf(source));
    return (this.#view?.register.sources ?? [])
      .filter(
        ({ key, names }) =>
          (sources ?? this.#sources.all).some((source) => this.accepts(source, key)) ||
          (sources === undefined && names.some(mayBeOwn)),
      )
      .map(({ key }) => key);
  }

  /**
   * Whether a record that no source accepts may come from an earlier form of this source. That is the case if the
   * record's source had the same name at this site.
   */
  mayHaveBeen({ name, realm }: Source, record: Owner & { readonly source: string }): boolean {
    if (this.#sources.all.some((source) => this.accepts(source, record.source))) return false;
    const { host, location } = this.#site;
    const hasMoved = (site: Site): boolean => site.host === host && !existsSync(site.location);
    const namings = this.#namingsOf(record);
    // The register was lost, so only the names can be compared.
    if (namings.length === 0) return sourceNameOf(record) === name;
    return namings.some(
      (naming) => naming.name === name && naming.realm === realm && (naming.location === location || hasMoved(naming)),
    );
  }

  /** Whether this configuration has had the record's source under the record's name, now or earlier. */
  hasHad(record: Owner): boolean {
    const name = sourceNameOf(record);
    return this.#namingsOf(record).some((naming) => naming.name === name && isSameSite(naming, this.#site));
  }

  /**
   * Whether an empty local file stands in for the record's password file, as it may on a machine that only runs commands.
   * This requires that the record's backend name has only ever referred to one source, and only on other machines.
   */
  isStoodInFor(record: Owner): boolean {
    const name = sourceNameOf(record);
    const standIns = this.#sources.named(name).filter((source) => this.bindingOf(source) === undefined);
    const namings = (this.#view?.register.sources ?? []).flatMap(({ key, names }) =>
      names.filter((naming) => naming.name === name).map((naming) => ({ ...naming, key })),
    );
    return standIns.some(({ realm }) => {
      const meant = namings.filter((naming) => naming.realm === realm);
      return (
        meant.length > 0 &&
        meant.every(({ key, host }) => this.#keysOf(record).includes(key) && host !== this.#site.host)
      );
    });
  }

  /** Whether another configuration has had the record's source too. */
  isShared(record: Owner): boolean {
    return this.#namingsOf(record).some(({ location }) => location !== this.#site.location && existsSync(location));
  }

  /** Whether a record is older than the register, and no configuration with its backend or ticket name has claimed it yet. */
  isUnclaimed(record: Owner): boolean {
    return this.#keysOf(record).length === 0;
  }

  #keysOf(record: Owner): readonly string[] {
    if (record.source !== undefined) return [record.source];
    return this.#view?.register.heirs[heirNameOf(sourceNameOf(record), record.provider)] ?? [];
  }

  #namingsOf(record: Owner): RegisteredSource['names'] {
    const keys = this.#keysOf(record);
    return this.#view?.register.sources.flatMap(({ key, names }) => (keys.includes(key) ? names : [])) ?? [];
  }

  /** Reads the register. The read begins after this call, and concurrent callers share one read. */
  #read(): Promise<View> {
    this.#nextReading ??= this.#reading.then(async () => {
      this.#nextReading = undefined;
      this.#view = this.#viewOf(await this.#deps.store.read());
      if (this.#view.stored === this.#view.wanted) this.#saved = this.#view.bindings;
      return this.#view;
    });
    this.#reading = this.#nextReading.catch(() => {});
    return this.#nextReading;
  }

  #viewOf(stored: string | undefined): View {
    const now = this.#deps.clock();
    const last = this.#view;
    const { version } = this;
    if (last && last.stored === stored && last.version === version && Math.abs(now - last.readAt) < FRESH_MS)
      return last;
    // If Redis was emptied, the register is restored from this gateway's last copy.
    const register = parse(stored ?? last?.wanted);
    const sightings = new Map(this.#sources.all.map((source) => [source, this.#sightingOf(source, register.salt)]));
    const reconciled = reconcile(register, sightings, { now, saved: this.#saved, isGone: (path) => !existsSync(path) });
    return { ...reconciled, register, stored, wanted: JSON.stringify(register), version, readAt: now };
  }

  /** Caches the sighting for each version of a file, because taking a sample scans the whole file. */
  #sightingOf(source: Source, salt: string): Sighting {
    const of = `${salt} ${source.backend?.version}`;
    const known = this.#sightings.get(source);
    if (known?.of === of) return known.sighting;
    const { state } = this.#config;
    const store = state.type === 'sqlite' ? realPathOf(state.folder) : undefined;
    const sighting = { ...this.#site, store, name: source.name, ...evidenceOf(source, salt) };
    this.#sightings.set(source, { of, sighting });
    return sighting;
  }
}

/**
 * The register treats providers with the same issuer as one source. This picks the provider that has the record's
 * provider name, or else those that have an `id` or the record's client id.
 */
function narrowToProvider(sources: Source[], { via }: Owner): Source[] {
  if (via === undefined) return sources;
  const named = sources.filter(({ realm }) => realm === via.name);
  return named.length > 0
    ? named
    : sources.filter(({ oidc }) => oidc?.id !== undefined || oidc?.clientId === via.clientId);
}

function parse(text: string | undefined): Register {
  if (text === undefined) return { salt: newKey() + newKey(), sources: [], heirs: {} };
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new OutageError('state-unavailable', 'the register of sources is damaged; restore a backup', { cause });
  }
}
