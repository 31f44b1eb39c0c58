import type { Clock } from '../../clock.ts';
import { getOrCreate } from '../../get-or-create.ts';
import type { ModuleServices } from '../module.ts';
import { DEFAULT_CACHE, FileCache } from './file-cache.ts';
import type { StaticConfig } from './schema.ts';
import { SecretFiles } from './secret-files.ts';

const bySite = new WeakMap<ModuleServices, Promise<SiteFiles>>();

/** What the `static` and `fastcgi` routes of one configuration share. */
export class SiteFiles {
  readonly secrets: SecretFiles;
  readonly #clock: Clock;
  /** Routes with the same settings share a cache. The key is those settings as JSON. */
  readonly #caches = new Map<string, FileCache>();

  static of(services: ModuleServices): Promise<SiteFiles> {
    return getOrCreate(
      bySite,
      services,
      async () => new SiteFiles(await SecretFiles.open(services.config), services.clock),
    );
  }

  private constructor(secrets: SecretFiles, clock: Clock) {
    this.secrets = secrets;
    this.#clock = clock;
  }

  cacheFor({ cache = DEFAULT_CACHE }: StaticConfig): FileCache | undefined {
    return cache
      ? getOrCreate(this.#caches, JSON.stringify(cache), () => new FileCache(cache, this.#clock))
      : undefined;
  }
}
