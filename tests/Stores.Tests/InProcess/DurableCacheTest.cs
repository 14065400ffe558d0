namespace Orleans.AdaptiveCache.Stores.Tests;

/// <summary>An in-process cache on real files, which a test can restart, and whose store it can hold and fail.</summary>
public abstract class DurableCacheTest : IAsyncLifetime, IDisposable
{
    private readonly TempFolder _folder = new();

    private protected TestHost Host { get; private set; }

    private protected DurableAdaptiveCache<string> Cache => Host.Services.GetRequiredService<DurableAdaptiveCache<string>>();

    private protected FaultyStore Store => Host.Faulty;

    public Task InitializeAsync() => RestartAsync();

    public async Task DisposeAsync()
    {
        Store.Writes.IsDown = false;
        Store.Listings.IsDown = false;
        await Host.DisposeAsync();
    }

    public void Dispose()
    {
        _folder.Dispose();
        GC.SuppressFinalize(this);
    }

    private protected Task RestartAsync(Action<DurableAdaptiveCacheOptions<string>> configure = null, StoreWriteMode mode = default) =>
        RestartWithAsync(services => services.AddDurableAdaptiveCache("cache", configure), mode);

    private protected async Task RestartWithAsync(Action<IServiceCollection> addCaches, StoreWriteMode mode = default)
    {
        if (Host is not null)
        {
            await DisposeAsync();
        }

        Host = new TestHost(services => addCaches(services.AddFaultyDisk(_folder)), options => options.WriteMode = mode, Host?.Time);
    }

    private protected async Task<string> GetAsync(string key) => (await Cache.TryGetAsync(key)).Value;
}
