import { AndFilter, type Client, EqualityFilter } from 'ldapts';
import { foldName } from '../../text/dn.ts';
import { readEntry, searchBelow, valuesOf } from './entries.ts';

/** A filter that excludes computers and contacts. */
export const DOMAIN_USERS = '(objectCategory=person)(objectClass=user)';

/** An Active Directory domain, with its DNS name and its NetBIOS name. */
export class Domain {
  readonly dnsName: string;
  #shortName: string | undefined;

  constructor(dnsName: string) {
    this.dnsName = dnsName;
  }

  /**
   * Returns the NetBIOS name, which may differ from the first DNS label, or undefined if the server shows no such
   * domain.
   */
  async shortName(client: Client): Promise<string | undefined> {
    this.#shortName ??= await this.#readShortName(client);
    return this.#shortName;
  }

  /** Extracts `ann` from `CORP\ann` or `ann@corp.example.test`. Returns undefined unless the name has this domain in it. */
  async accountNameIn(client: Client, typed: string): Promise<string | undefined> {
    const [, prefix, after] = /^([^\\]+)\\([^\\]+)$/.exec(typed) ?? [];
    if (prefix !== undefined) {
      const names = [this.dnsName, await this.shortName(client)];
      return names.some((name) => name && foldName(name) === foldName(prefix)) ? after : undefined;
    }
    const at = typed.lastIndexOf('@');
    return at > 0 && foldName(typed.slice(at + 1)) === this.dnsName ? typed.slice(0, at) : undefined;
  }

  async #readShortName(client: Client): Promise<string | undefined> {
    // The configuration partition is below the forest's root domain, which may not be this domain.
    const root = await readEntry(client, '', { attributes: ['configurationNamingContext'] });
    const [configuration] = root ? valuesOf(root, 'configurationNamingContext') : [];
    if (configuration === undefined) return undefined;
    const filters = [
      new EqualityFilter({ attribute: 'objectClass', value: 'crossRef' }),
      new EqualityFilter({ attribute: 'dnsRoot', value: this.dnsName }),
    ];
    const search = { filter: new AndFilter({ filters }), attributes: ['nETBIOSName'] };
    const partitions = await searchBelow(client, `CN=Partitions,${configuration}`, search);
    return partitions.flatMap((partition) => valuesOf(partition, 'nETBIOSName'))[0];
  }
}
