-- Arguments: a file of lines "PATH Header: value" to send in turn, a body to post, and how many lines to skip. Each may be empty.
local requests, at = {}, 0

function init(args)
  -- wrk takes a redirect for a success. With this, a request without a session gets 401.
  wrk.headers["Accept"] = "text/plain"
  if args[2] ~= "" then wrk.method, wrk.body = "POST", args[2] end
  at = tonumber(args[3]) or 0
  if args[1] == "" then requests[1] = wrk.format() return end
  for line in io.lines(args[1]) do
    local path, name, value = line:match("^(%S+) ([^:]+): (.*)")
    requests[#requests + 1] = wrk.format(nil, path, { [name] = value, Accept = "text/plain" })
  end
end

function request()
  at = at % #requests + 1
  return requests[at]
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print(string.format("result %d %d %d %d", summary.requests, summary.duration, latency:percentile(99), failed))
end
