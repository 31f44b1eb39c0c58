<?php
// A login page for ticketgate, in PHP 8.1 or later with no packages.
// docs/reference/login-pages.md explains each step and how to run it.
declare(strict_types=1);

$key = getenv('TICKET_KEY') ?: '';
// Outside public/, so that no web server hands it out.
$usersFile = getenv('USERS_FILE') ?: __DIR__ . '/../users.htpasswd';
$loginOrigin = getenv('LOGIN_ORIGIN') ?: 'http://127.0.0.1:8080';
$returnOrigins = array_map(fn ($origin) => trim($origin, ' /'), explode(',', getenv('RETURN_ORIGINS') ?: $loginOrigin));
$cookieDomain = getenv('COOKIE_DOMAIN') ?: '';

function base64url(string $bytes): string
{
    return rtrim(strtr(base64_encode($bytes), '+/', '-_'), '=');
}

function handOff(string $key, string $cookie, string $user): string
{
    $now = time();
    $claims = ['sub' => $user, 'aud' => $cookie, 'iat' => $now, 'exp' => $now + 60, 'jti' => bin2hex(random_bytes(16))];
    $signed = base64url('{"alg":"HS256","typ":"JWT"}') . '.' . base64url(json_encode($claims, JSON_THROW_ON_ERROR));
    return "jwt:$signed." . base64url(hash_hmac('sha256', $signed, $key, true));
}

/** Replace this with your own accounts. It reads the bcrypt lines that `htpasswd -B` writes. */
function passwordIsRight(string $usersFile, string $user, string $password): bool
{
    $text = preg_replace('/^\xEF\xBB\xBF/', '', file_get_contents($usersFile));
    preg_match_all('~^([^#:\s][^:\r\n]*):(\$2[aby]\$[$./\w]{56})~m', $text, $accounts);
    [, $names, $hashes] = $accounts;
    $own = array_search($user, $names, true);
    // An unknown name is checked against another user's hash, so that it takes as long as a known one.
    return password_verify($password, $hashes[$own ?: 0] ?? '') && $own !== false;
}

/** The slash after the origin matters: without it, app.example.test.evil.test would pass. */
function mayReturnTo(mixed $url, array $origins): bool
{
    return is_string($url)
        && preg_match('/^[!-~]+$/D', $url)
        && array_filter($origins, fn ($origin) => $origin !== '' && str_starts_with($url, "$origin/"));
}

function field(string $name): string
{
    return is_string($_POST[$name] ?? null) ? $_POST[$name] : '';
}

function refuse(int $status, string $text): never
{
    http_response_code($status);
    header('Content-Type: text/plain; charset=utf-8');
    exit("$text\n");
}

header_remove('X-Powered-By');
header('Cache-Control: no-store');
header("Content-Security-Policy: default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'");

if (strlen($key) < 32 || !is_readable($usersFile)) {
    error_log(strlen($key) < 32 ? "Set TICKET_KEY to the gateway's key, of 32 bytes or more." : "Cannot read $usersFile.");
    refuse(500, "Sign-in is out of order. The login page's log has the cause.");
}

$url = $_GET['url'] ?? "$returnOrigins[0]/";
if (!mayReturnTo($url, $returnOrigins)) {
    refuse(400, 'The return address is not one of our applications.');
}

$user = field('user');
$posted = $_SERVER['REQUEST_METHOD'] === 'POST';
if ($posted) {
    // Otherwise another site could sign its visitors in to an account of its choosing.
    if (($_SERVER['HTTP_ORIGIN'] ?? '') !== $loginOrigin) {
        refuse(403, "Sign in at $loginOrigin.");
    }
    if (passwordIsRight($usersFile, $user, field('password'))) {
        setcookie('ticketgate', handOff($key, 'ticketgate', $user), [
            'path' => '/',
            'domain' => $cookieDomain,
            'httponly' => true,
            'samesite' => 'Lax',
            'secure' => str_starts_with($loginOrigin, 'https:'),
        ]);
        // 303, because after a 307 the browser would post the password to the application.
        header("Location: $url", true, 303);
        exit;
    }
    http_response_code(403);
}
// With no action, the form posts to its own address, and so keeps `url`.
?>
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in</title>
<style>
  :root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
  main { max-width: 20rem; margin: 12vh auto; padding: 0 1rem }
  input, button { box-sizing: border-box; width: 100%; margin: .25rem 0 1rem; padding: .5rem; font: inherit }
  [role=alert] { padding: .5rem .75rem; border-left: .25rem solid #d33; background: #d332 }
</style>
<main>
  <h1>Sign in</h1>
  <?php if ($posted): ?><p role="alert">The user name or the password is wrong.</p><?php endif ?>
  <form method="post">
    <label>User name
      <input name="user" value="<?= htmlspecialchars($user) ?>" autocomplete="username" autocapitalize="none" required autofocus>
    </label>
    <label>Password <input name="password" type="password" autocomplete="current-password" required></label>
    <button>Sign in</button>
  </form>
</main>
</html>
