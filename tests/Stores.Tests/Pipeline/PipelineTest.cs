namespace Orleans.AdaptiveCache.Stores.Tests;

/// <summary>A pipeline on real files, through a store that the test can hold and fail.</summary>
public abstract class PipelineTest : IAsyncLifetime, IDisposable
{
    private protected const StoreWriteMode Behind = StoreWriteMode.WriteBehind;

    private readonly TempFolder _folder = new();

    private protected TestHost Host { get; private set; }

    private protected StorePipeline Pipeline { get; private set; }

    private protected FaultyStore Store => Host.Faulty;

    private protected DateTimeOffset Now => Host.Time.GetUtcNow();

    public Task InitializeAsync() => StartAsync(configure: null);

    public async Task DisposeAsync()
    {
        Store.Writes.IsDown = false;
        Store.Listings.IsDown = false;
        await Pipeline.DisposeAsync();
        await Host.DisposeAsync();
    }

    public void Dispose()
    {
        _folder.Dispose();
        GC.SuppressFinalize(this);
    }

    private protected async Task RestartAsync(Action<CacheStoreOptions> configure)
    {
        await DisposeAsync();
        await StartAsync(configure);
    }

    /// <summary>Keeps a write in flight, so that whatever follows stays queued until the hold is released.</summary>
    private protected async Task<FaultyStore.Hold> StallWritesAsync()
    {
        var hold = Store.Writes.HoldNext();
        await Pipeline.RemoveAsync("stall", Behind);
        await hold.Reached;
        Store.Written.Clear();
        return hold;
    }

    private async Task StartAsync(Action<CacheStoreOptions> configure)
    {
        Host = TestHost.OnFaultyDisk(_folder, configure);
        Pipeline = Host.Open();
        await Eventually.HoldsAsync(() => Pipeline.FlushAsync().SucceedsAsync());
    }
}
