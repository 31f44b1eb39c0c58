// The test files that are run against mutants. They load src/ in their own process, and mock no module.

/** These call the code directly. They are quick and exact, so they are tried first. */
export const DIRECT = `accounts/check-code accounts/proof accounts/owner-status accounts/sessions accounts/tokens
  accounts/provider-recheck accounts/factor-records accounts/sweeps accounts/register/recognition
  accounts/register/reconcile accounts/register/register accounts/external-account gateway/decide
  accounts/admins accounts/kept-sessions accounts/session-limits accounts/passwords accounts/people/closing accounts/people/roster
  accounts/people/group-files accounts/people/profile-owner accounts/invitations/link-records accounts/events/readers accounts/events/write-queue
  portal/admin/guard-rules http/target portal/csrf accounts/events/event
  accounts/host-tokens accounts/accounts shares/narrowing schemes/header-keys`.split(/\s+/);

export const THROUGH_GATEWAY = `accounts/directory accounts/factors accounts/limits accounts/missing accounts/namesakes
  accounts/owners accounts/sources backends/ldap/groups handlers/identity
  gateway/policies gateway/routing gateway/route-index gateway/refusals gateway/rewrites gateway/forward-auth gateway/near-misses
  gateway/destination gateway/client-facts gateway/hidden-client gateway/second-factor/rule gateway/second-factor/ways-in
  schemes/remembered schemes/basic schemes/digest schemes/throttle schemes/ticket schemes/hand-off schemes/bearer
  portal/pages portal/sign-in portal/second-factor portal/passkeys/passkeys portal/leaving-provider portal/recheck
  portal/back-channel-logout portal/login-names portal/oidc/several-providers
  accounts/lifetimes accounts/people/add-remove accounts/people/disable accounts/people/profiles accounts/people/search
  accounts/people/ways-in accounts/invitations/links accounts/invitations/mail accounts/events/reading
  accounts/events/recording portal/password portal/stricter-options portal/admin/guard portal/admin/people
  shares/rule shares/makers shares/making shares/application portal/origin/hand-over portal/origin/hosts
  accounts/invitations/first-admin gateway/paths server/https-only portal/oidc/offline-access`.split(/\s+/);
