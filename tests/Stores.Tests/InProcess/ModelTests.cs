namespace Orleans.AdaptiveCache.Stores.Tests;

/// <summary>Random operations on a cache too small for its keys, against a dictionary that never forgets.</summary>
public sealed class ModelTests : DurableCacheTest
{
    private const int Keys = 12;

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public async Task Overlapping_writes_and_reads_end_as_if_made_one_at_a_time(int seed)
    {
        var random = new Random(seed);
        var model = new Dictionary<string, (string Value, string Tag)>();
        for (var round = 0; round < 120; round++)
        {
            await (round % 30 == 0 ? RestartAsync(options => options.Capacity = 4) : Task.CompletedTask);
            await Task.WhenAll(Enumerable.Range(0, 20).Select(step => Apply(random, model, $"{round}.{step}")));

            for (var key = 0; key < Keys; key++)
            {
                Assert.Equal(model.GetValueOrDefault($"{key}").Value, await GetAsync($"{key}"));
            }
        }
    }

    [Fact]
    public async Task With_a_store_that_comes_and_goes_no_caller_reads_anything_older_than_its_last_acknowledged_write()
    {
        await RestartAsync(options => options.Capacity = 4);

        await Task.WhenAll(Enumerable.Range(0, Keys).Select(key => Task.Run(async () =>
        {
            var random = new Random(key);
            var oldestAllowed = 0;
            for (var step = 1; step <= 150; step++)
            {
                if (key == 0)
                {
                    Store.Writes.IsDown = step % 25 == 10;
                    Store.Reads.IsDown = step % 7 == 1;
                }

                var writeBehind = random.Next(2) == 1;
                var write = random.Next(4) == 0
                    ? Cache.RemoveAsync($"{key}", writeBehind)
                    : Cache.SetAsync($"{key}", $"{step:D3}", new CacheEntryOptions { WriteBehind = writeBehind });
                oldestAllowed = await write.SucceedsAsync() ? step : oldestAllowed;
                if (await GetAsync($"{key}") is { } value)
                {
                    Assert.InRange(value, $"{oldestAllowed:D3}", $"{step:D3}");
                }
            }
        })));
    }

    private Task Apply(Random random, Dictionary<string, (string Value, string Tag)> model, string value)
    {
        var key = $"{random.Next(Keys)}";
        var tag = $"tag-{random.Next(3)}";
        var writeBehind = random.Next(2) == 1;
        switch (random.Next(100))
        {
            case < 50:
                model[key] = (value, tag);
                return Cache.SetAsync(key, value, new CacheEntryOptions { Tags = [tag], WriteBehind = writeBehind });
            case < 60:
                model.Remove(key);
                return Cache.RemoveAsync(key, writeBehind);
            case < 64:
                model.Where(entry => entry.Value.Tag == tag).ToList().ForEach(entry => model.Remove(entry.Key));
                return Cache.RemoveByTagAsync(tag);
            case < 65:
                model.Clear();
                return Cache.ClearAsync();
            default:
                return GetAsync(key);
        }
    }
}
