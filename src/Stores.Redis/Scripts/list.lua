-- Returns the next cursor and a page of keys. KEYS: the cache's root, then a tag's index or, for all keys, the entries' prefix.
-- ARGV: the cursor.
local root, keys = KEYS[1], {}
if KEYS[2] == root .. 'e:' then
  local page = redis.call('SCAN', ARGV[1], 'MATCH', root .. 'e:*', 'COUNT', 1000)
  for i, entry in ipairs(page[2]) do keys[i] = entry:sub(#root + 3) end
  return { page[1], keys }
end

local tag = KEYS[2]:sub(#root + 1)
if redis.call('TYPE', root .. tag).ok ~= 'zset' then return { '0', keys } end
local page = redis.call('ZSCAN', root .. tag, ARGV[1], 'COUNT', 1000)
for i = 1, #page[2], 2 do
  -- Redis may have expired or evicted the entry, and the key may since have been set without the tag.
  local key = page[2][i]
  if redis.pcall('HEXISTS', root .. 'e:' .. key, tag) == 1 then
    keys[#keys + 1] = key
  else
    redis.pcall('ZREM', root .. tag, key)
  end
end
return { page[1], keys }
