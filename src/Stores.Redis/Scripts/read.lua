-- Returns a record, or nil, and an expiry for each entry. KEYS: the cache's root, then the entries.
local root, results = KEYS[1], {}
for i = 1, #KEYS - 1 do
  local key = KEYS[i + 1]:sub(#root + 3)
  local fields = redis.pcall('HGETALL', KEYS[i + 1])
  -- A key of another type is passed on as a record that fails its checksum.
  local record, expiry, indexed = fields.err and '' or false, '', true
  for f = 1, #fields, 2 do
    if fields[f] == 'r' then
      record = fields[f + 1]
    elseif fields[f] == 'x' then
      expiry = fields[f + 1]
    elseif type(redis.pcall('ZSCORE', root .. fields[f], key)) ~= 'string' then
      -- Redis has evicted the tag's index, so an invalidation may have passed this entry by.
      indexed = false
    end
  end
  results[2 * i - 1], results[2 * i] = indexed and record, expiry
end
return results
