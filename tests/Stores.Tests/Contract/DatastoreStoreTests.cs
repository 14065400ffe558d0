using Microsoft.Extensions.Configuration;

namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class DatastoreStoreTests(DatastoreStoreTests.Emulator emulator) : StoreContract, IClassFixture<DatastoreStoreTests.Emulator>
{
    // Clean-up spans all caches of a namespace, and every test has a clock of its own.
    private readonly string _namespace = Guid.NewGuid().ToString("N");

    public static string Missing => DatastoreEmulator.Executable is null ? DatastoreEmulator.Absent : null;

    [StoreFact]
    public Task The_timer_frees_expired_entities() => AssertTheTimerFreesExpiredRecordsAsync();

    [StoreFact]
    public async Task The_largest_record_fits_with_the_longest_key_and_the_most_tags()
    {
        var key = new string('k', StoreLimits.MaxTextBytes);

        await WriteAsync(
            StoreChange.Set(
                key, new byte[Store.MaxRecordBytes], Now.AddHours(1), [.. Enumerable.Range(0, StoreLimits.MaxTags).Select(i => $"{i}")]));

        Assert.Equal([key], await Store.AllKeysAsync(Cache, "1000"));
    }

    [StoreFact]
    public async Task Auto_on_Cloud_Run_chooses_Datastore()
    {
        var configuration = new ConfigurationBuilder().AddInMemoryCollection(new Dictionary<string, string>
        {
            ["AdaptiveCache:Store:Kind"] = "auto",
            ["K_SERVICE"] = "shop",
            ["DATASTORE_EMULATOR_HOST"] = emulator.Host,
        }).Build();
        await WriteAsync();

        await using var host = new TestHost(services => services.AddAdaptiveCacheStore(configuration));

        Assert.IsType<DatastoreStore>(host.Store);
        Assert.Empty(host.Logs);
    }

    protected override void AddStore(IServiceCollection services) => services.AddAdaptiveCacheDatastore(options =>
    {
        options.EmulatorHost = emulator.Host;
        options.Namespace = _namespace;
    });

    public sealed class Emulator : IAsyncLifetime
    {
        private DatastoreEmulator _emulator;

        public string Host => _emulator.Host;

        public async Task InitializeAsync() => _emulator = Missing is null ? await DatastoreEmulator.StartAsync() : null;

        public Task DisposeAsync() => _emulator?.DisposeAsync().AsTask() ?? Task.CompletedTask;
    }
}
