-- Applies a batch of changes unless a fence refuses it. Returns nil, or the refusing fence's name and token.
-- KEYS: the cache's root, the fences, then an entry for each change.
-- ARGV: now, fence retention, fence count, each fence's token, then {kind, expiry or '', record, tag count, tag...}...
local root, now = KEYS[1], tonumber(ARGV[1])
local fence_count = tonumber(ARGV[3])

-- A fence holds its token and the time at which to extend it, so that most writes only read it.
-- Tokens are padded and compared as text, because Lua's numbers hold only 53 bits.
local fences, raised = { unpack(KEYS, 2, 1 + fence_count) }, {}
for f, value in ipairs(redis.call('MGET', unpack(fences))) do
  local name, token = fences[f]:sub(#root + 3), ARGV[3 + f]
  local standing, extend_at = (value or ''):match('^(%d+) (%d+)$')
  if standing ~= token or tonumber(extend_at) < now then
    if standing and #standing == #token and standing > token then return { name, standing } end
    raised[fences[f]] = token
  end
end

local touched = {}

-- Runs a command, first deleting a key that something else has overwritten with another type.
local function force(command, key, ...)
  local reply = redis.pcall(command, key, ...)
  if type(reply) == 'table' and reply.err then
    if reply.err:find('WRONGTYPE') then redis.call('DEL', key) end
    return redis.call(command, key, ...)
  end
  return reply
end

local function tags_of(entry)
  local tags = {}
  for _, field in ipairs(force('HKEYS', entry)) do
    if field:sub(1, 2) == 't:' then tags[#tags + 1] = field end
  end
  return tags
end

local function index(tag, key, expiry)
  force('ZADD', root .. tag, expiry == '' and '+inf' or expiry, key)
  touched[root .. tag] = true
end

local function unindex(tag, key)
  force('ZREM', root .. tag, key)
  touched[root .. tag] = true
end

local function expire(key, expiry)
  if expiry == '' or expiry == 'inf' then
    redis.call('PERSIST', key)
  else
    redis.call('PEXPIRE', key, string.format('%.0f', expiry - now))
  end
end

-- Redis checks its memory limit only at a script's first write, so sets come first and each starts with HSET.
local i = 4 + fence_count
for k = 2 + fence_count, #KEYS do
  local kind, expiry, tag_count = ARGV[i], ARGV[i + 1], tonumber(ARGV[i + 3])
  local entry = KEYS[k]
  local key = entry:sub(#root + 3)
  local tags = tags_of(entry)
  if kind == 'set' then
    redis.call('HSET', entry, 'r', ARGV[i + 2], 'x', expiry)
    for _, tag in ipairs(tags) do
      redis.call('HDEL', entry, tag)
      unindex(tag, key)
    end
    for t = i + 4, i + 3 + tag_count do
      redis.call('HSET', entry, 't:' .. ARGV[t], '')
      index('t:' .. ARGV[t], key, expiry)
    end
    expire(entry, expiry)
  elseif kind == 'remove' then
    redis.call('DEL', entry)
    for _, tag in ipairs(tags) do unindex(tag, key) end
  else
    local current = tonumber(redis.call('HGET', entry, 'x'))
    if current and current > now and current < tonumber(expiry) then
      expire(entry, expiry)
      redis.call('HSET', entry, 'x', expiry)
      for _, tag in ipairs(tags) do
        -- XX: an entry that has dropped out of an index may have missed an invalidation, and must stay out.
        force('ZADD', root .. tag, 'XX', expiry, key)
        touched[root .. tag] = true
      end
    end
  end
  i = i + 4 + tag_count
end

-- An index is scored by expiry, and lives as long as its last entry.
for tag in pairs(touched) do
  redis.call('ZREMRANGEBYSCORE', tag, '-inf', ARGV[1])
  local last = redis.call('ZRANGE', tag, -1, -1, 'WITHSCORES')[2]
  if last then expire(tag, last) end
end

for fence, token in pairs(raised) do
  redis.call('SET', fence, string.format('%s %.0f', token, now + ARGV[2]), 'PX', 2 * ARGV[2])
end
return nil
