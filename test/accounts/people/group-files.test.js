// A group file has only names, so nobody must get a namesake's groups, or give a namesake theirs.
import { describe, expect, it } from 'vitest';
import { FileEdits } from '../../../src/accounts/people/file-edits.ts';
import { requireOwnGroups } from '../../../src/accounts/people/group-files.ts';

/** Each backend is its password file, its group file, and whether ann is in each realm. She is in `ops` everywhere. */
function setUp(...others) {
  const cleared = [];
  const backends = [['users', 'groups'], ...others].map(([realPath, groupFile, realms = { '': true }], at) => ({
    name: `b${at}`,
    groupFile,
    traits: () => ({ file: { realPath } }),
    realms: () => Object.keys(realms),
    knows: async (_, realm) => realms[realm],
    groupsOf: () => ['ops'],
    editor: { add() {}, leaveGroups: async () => cleared.push(groupFile) },
  }));
  return { backends, cleared, ann: { source: { backend: backends[0], realm: '' }, user: 'ann' } };
}

describe('new groups', () => {
  it.each([
    ['a namesake in another file', ['others', 'groups'], ['admins'], 'shared-groups'],
    ['a namesake in another realm', ['users', 'groups', { other: true }], ['admins'], 'shared-groups'],
    ['a namesake, who would lose hers', ['others', 'groups'], [], 'shared-groups'],
    ['a namesake who has them already', ['others', 'groups'], ['ops'], undefined],
    ['a namesake with another group file', ['others', 'more'], ['admins'], undefined],
    ['another reader of the same file', ['users', 'groups'], ['admins'], undefined],
    ['a file without the name', ['others', 'groups', { '': false }], ['admins'], undefined],
  ])('beside %s', async (_, other, groups, refusal) => {
    const { ann, backends } = setUp(other);
    expect(await requireOwnGroups(ann, groups, backends).catch(({ code }) => code)).toBe(refusal);
  });
});

describe('a name that leaves its groups', () => {
  it.each([
    ['another reader of its file', ['users', 'more'], false, ['groups', 'more']],
    ['another reader, when it is added anew', ['users', 'more'], true, ['more']],
    ['an unrelated backend', ['others', 'more'], false, ['groups']],
    ['a namesake', ['others', 'groups'], false, []],
  ])('beside %s', async (_, other, isAdded, expected) => {
    const { ann, backends, cleared } = setUp(other);
    await new FileEdits({ backends: new Map(backends.entries()) }).leaveGroups(ann, isAdded ? backends[0] : undefined);
    expect(cleared).toEqual(expected);
  });
});
