# The words and units of 0.1.0 that the JSON schema knows only as text.
backends:
  staff: { type: plain, file: users.txt, groupFile: groups }
tickets:
  a:
    {
      cookie: a,
      login: staff,
      timeout: 30d,
      cookieOptions: "path=/; domain=example.test; samesite=strict; max-age=24h; secure",
    }
  b: { cookie: b, login: staff, timeout: 5m, cookieOptions: "samesite=lax; secure=false; httponly=false" }
  c:
    cookie: c
    cookieOptions: samesite=none; secure
    authUrl: /sign-in
    keys: a public sample key that is long enough for jwt
    formats: [jwt, crypt]
trustedProxies: [unix, 192.0.2.7, 192.0.2.0/24, "2001:db8::/32"]
listen: ["127.0.0.1:0", "[::1]:0", "unix:gate.sock"]
log: { access: stdout }
routes:
  - {
      path: /a/,
      auth: { ticket: a, require: valid-user },
      maxBody: 512kb,
      timeout: 500ms,
      proxy: "http://127.0.0.1:3000",
    }
  - {
      path: /b/,
      auth: { ticket: b, require: user=ann|group=ops },
      maxBody: 100mb,
      timeout: 30s,
      proxy: "unix:app.sock",
    }
  - { path: /c/, auth: { ticket: c }, maxBody: 1gb, timeout: 60, proxy: "https://127.0.0.1:3000" }
  - { path: /d/, auth: none, respond: "${file:groups} $${literal}" }
  - auth:
      method: [basic, digest]
      backend: staff
      algorithms: [MD5, MD5-sess, SHA-256, SHA-256-sess, SHA-512-256, SHA-512-256-sess]
