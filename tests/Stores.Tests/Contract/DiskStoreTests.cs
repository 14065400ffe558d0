using Microsoft.Data.Sqlite;
using static Orleans.AdaptiveCache.Stores.StoreChange;

namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class DiskStoreTests : StoreContract, IDisposable
{
    private const int MaxBytes = 16 << 20;

    private readonly TempFolder _folder = new();

    [Fact]
    public Task The_timer_frees_expired_rows() => AssertTheTimerFreesExpiredRecordsAsync();

    [Fact]
    public async Task Past_its_size_the_store_drops_what_was_written_longest_ago()
    {
        var data = new byte[10_000];
        foreach (var chunk in Enumerable.Range(0, 5000).Chunk(250))
        {
            await WriteAsync([.. chunk.Select(i => Set($"{i:D4}", data, tags: ["tag"]))]);
        }

        var kept = await Store.AllKeysAsync(Cache);
        Assert.InRange(kept.Length * data.Length, 0.75 * MaxBytes, MaxBytes);
        Assert.Equal(Enumerable.Range(5000 - kept.Length, kept.Length).Select(i => $"{i:D4}"), kept);
        ((IDisposable)Store).Dispose();
        Assert.InRange(new FileInfo(_folder.Database).Length, 0, MaxBytes);
        Assert.Equal(kept.Length, CountTagRows());
    }

    [Fact]
    public async Task Invalidating_a_tag_that_was_set_twice_leaves_no_index_row()
    {
        var pipeline = await Host.OpenAsync();
        await pipeline.SetAsync("key", TestHost.Entry("1", "tag"));
        await pipeline.SetAsync("key", TestHost.Entry("2", "tag", "other"));
        Assert.Equal(2, CountTagRows());

        await pipeline.RemoveByTagAsync("tag");

        Assert.Equal(0, CountTagRows());
    }

    public void Dispose() => _folder.Dispose();

    protected override void AddStore(IServiceCollection services) => services.AddAdaptiveCacheDiskStore(options =>
    {
        options.Path = _folder.Path;
        options.MaxBytes = MaxBytes;
    });

    private long CountTagRows()
    {
        using var connection = new SqliteConnection($"Data Source={_folder.Database};Pooling=false");
        connection.Open();
        using var command = new SqliteCommand("SELECT count(*) FROM tags", connection);
        return (long)command.ExecuteScalar();
    }
}
