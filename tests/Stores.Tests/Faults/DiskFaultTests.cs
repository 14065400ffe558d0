using Microsoft.Data.Sqlite;
using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class DiskFaultTests : IDisposable
{
    // SQLite opens a file read-only when this header byte is above 2, even for root.
    private const int WriteVersionOffset = 18;

    private readonly TempFolder _folder = new();

    [Theory]
    [InlineData(0)]
    [InlineData(4096)]
    public async Task A_damaged_file_is_set_aside_and_the_store_starts_empty(int intactBytes)
    {
        await WriteOldValueAsync();
        var bytes = await File.ReadAllBytesAsync(_folder.Database);
        new Random(1).NextBytes(bytes.AsSpan(intactBytes));
        await File.WriteAllBytesAsync(_folder.Database, bytes);

        await using var host = Start();
        var pipeline = host.Open();

        Assert.Null(await pipeline.GetAsync("key"));
        await pipeline.SetAsync("key", "new");
        Assert.Equal("new", await host.StoredAsync("key"));
        Assert.True(File.Exists(_folder.Database + ".corrupt"));
        Assert.Single(host.Logs, log => log.Level == LogLevel.Error);
        Assert.Equal(["corrupt"], host.Faults);
    }

    [Fact]
    public async Task A_read_only_file_serves_reads_and_refuses_writes_until_it_is_writable()
    {
        await WriteOldValueAsync();
        SetWriteVersion(3);
        await using var host = Start();
        var pipeline = host.Open();

        var failure = await pipeline.SetAsync("key", "new").FailsAsync(CacheStoreFailure.Unavailable);
        Assert.Contains("readonly", failure.Message, StringComparison.Ordinal);
        Assert.Equal("old", await pipeline.GetAsync("key"));

        SetWriteVersion(2);
        await Eventually.HoldsAsync(() => pipeline.SetAsync("key", "new").SucceedsAsync());
        Assert.Equal("new", await host.StoredAsync("key"));
    }

    [Fact]
    public async Task A_full_disk_refuses_sets_until_a_removal_makes_room()
    {
        await using var host = Start("PRAGMA max_page_count = 100");
        var pipeline = host.Open();
        var value = new string('x', 250_000);
        await pipeline.SetAsync("first", value);

        await pipeline.SetAsync("second", value).FailsAsync(CacheStoreFailure.Full);
        await pipeline.RemoveAsync("first");
        await pipeline.SetAsync("second", value);

        Assert.Equal(["full"], host.Faults);
    }

    [SmallVolumeFact]
    public async Task On_a_volume_that_is_really_full_removals_work_also_after_a_restart_and_then_sets_do()
    {
        var value = new string('x', 200_000);
        var count = 0;
        using var folder = new TempFolder(SmallVolumeFactAttribute.Path);
        await using (var host = StartIn(folder))
        {
            var pipeline = await host.OpenAsync();
            while (await pipeline.SetAsync($"{count}", value).SucceedsAsync())
            {
                count++;
            }

            Assert.Equal(["full"], host.Faults);
            FillVolume(folder);
            await pipeline.RemoveAsync("0");
        }

        await using var restarted = StartIn(folder);
        var successor = await restarted.OpenAsync();
        Assert.Equal<string[]>([null, value], [await successor.GetAsync("0"), await successor.GetAsync($"{count - 1}")]);
        await successor.ClearAsync();
        await successor.SetAsync("after", value);
    }

    [Theory]
    [InlineData("*", true)]
    [InlineData("*", false)]
    [InlineData("cache.db", true)]
    [InlineData("cache.db-wal", false)]
    public async Task Writes_after_files_were_deleted_are_kept(string pattern, bool isReadFirst)
    {
        await using var host = Start();
        var pipeline = await host.OpenAsync();
        await pipeline.SetAsync("before", "old");

        Array.ForEach(Directory.GetFiles(_folder.Path, pattern), File.Delete);
        await (isReadFirst ? pipeline.GetAsync("absent") : Task.CompletedTask);
        await pipeline.SetAsync("after", "new");

        // What a crash would leave: the files as they are now.
        using var copy = new TempFolder();
        Array.ForEach(Directory.GetFiles(_folder.Path), file => File.Copy(file, Path.Combine(copy.Path, Path.GetFileName(file))));
        await using var restarted = StartIn(copy);
        Assert.Equal("new", await restarted.StoredAsync("after"));
    }

    [Fact]
    public async Task A_folder_that_cannot_be_created_is_an_outage_that_ends_when_it_can()
    {
        var path = Path.Combine(_folder.Path, "taken");
        await File.WriteAllTextAsync(path, "a file");
        await using var host = new TestHost(services => services.AddAdaptiveCacheDiskStore(options => options.Path = path));
        var pipeline = host.Open();

        Assert.Null(await pipeline.GetAsync("key"));
        Assert.Contains(
            path, (await pipeline.SetAsync("key", "x").FailsAsync(CacheStoreFailure.Unavailable)).Message, StringComparison.Ordinal);

        File.Delete(path);
        await Eventually.HoldsAsync(() => pipeline.SetAsync("key", "x").SucceedsAsync());
    }

    [Fact]
    public async Task A_database_from_a_later_release_is_refused_and_left_alone()
    {
        await WriteOldValueAsync();
        using (var connection = new SqliteConnection($"Data Source={_folder.Database};Pooling=false"))
        using (var command = new SqliteCommand("PRAGMA user_version = 2", connection))
        {
            connection.Open();
            command.ExecuteNonQuery();
        }

        var before = await File.ReadAllBytesAsync(_folder.Database);
        await using (var host = Start())
        {
            var failure = await host.Open().SetAsync("key", "new").FailsAsync(CacheStoreFailure.Unavailable);
            Assert.Contains("later release", failure.Message, StringComparison.Ordinal);
        }

        Assert.Equal(before, await File.ReadAllBytesAsync(_folder.Database));
    }

    public void Dispose() => _folder.Dispose();

    private static TestHost StartIn(TempFolder folder, string setup = null) => new(services => services.AddAdaptiveCacheDiskStore(options =>
    {
        options.Path = folder.Path;
        options.ConnectionSetup = setup;
    }));

    private static void FillVolume(TempFolder folder) => Assert.Throws<IOException>(() =>
    {
        for (var pages = 0; pages < 1 << 16; pages++)
        {
            File.AppendAllBytes(Path.Combine(folder.Path, "filling"), new byte[4096]);
        }
    });

    private TestHost Start(string setup = null) => StartIn(_folder, setup);

    private async Task WriteOldValueAsync()
    {
        await using var host = Start();
        await host.Open().SetAsync("key", "old");
    }

    private void SetWriteVersion(byte version)
    {
        using var file = File.OpenHandle(_folder.Database, FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        RandomAccess.Write(file, [version], WriteVersionOffset);
    }
}
