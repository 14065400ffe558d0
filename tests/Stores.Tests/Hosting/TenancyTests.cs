using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Testing;

namespace Orleans.AdaptiveCache.Stores.Tests;

/// <summary>Silos that apply for one real store. A silo's name starts with the letter of its cluster.</summary>
public sealed class TenancyTests : IDisposable
{
    private readonly TempFolder _folder = new();
    private readonly FakeTimeProvider _time = new();
    private readonly FakeLogger _log = new();
    private readonly SqliteStore _store;

    public TenancyTests() => _store = new SqliteStore(new DiskStoreOptions { Path = _folder.Path }, _time);

    [Fact]
    public async Task A_running_cluster_admits_its_peers_and_other_caches_and_refuses_a_stranger()
    {
        var first = await AdmitAtOnceAsync(Silo("a1"));
        await AdmitAtOnceAsync(Silo("a2"));
        await AdmitAtOnceAsync(Silo("b1", cache: "other"));

        var refusal = await ApplyAsync(Silo("b1"), whileRunning: first);

        Assert.Contains("Give this cluster its own AdaptiveCache:Store:Path", refusal, StringComparison.Ordinal);
    }

    [Fact]
    public async Task After_a_crash_the_same_place_starts_at_once_and_another_after_a_few_seconds()
    {
        await AdmitAtOnceAsync(Silo("a1", place: "here"));
        await AdmitAtOnceAsync(Silo("b1", place: "here"));
        var start = _time.GetUtcNow();

        Assert.Null(await ApplyAsync(Silo("c1")));
        Assert.True(_time.GetUtcNow() - start >= TimeSpan.FromSeconds(6));
    }

    [Fact]
    public async Task A_cluster_that_has_stopped_keeps_out_only_those_who_name_another_owner()
    {
        await (await AdmitAtOnceAsync(Silo("a1", owner: "production"))).LeaveAsync(default);
        await (await AdmitAtOnceAsync(Silo("b1"))).LeaveAsync(default);

        Assert.Contains("belong to 'production'", await Silo("c1", owner: "staging").ApplyAsync(default), StringComparison.Ordinal);
        await AdmitAtOnceAsync(Silo("d1", owner: "production"));
    }

    [Fact]
    public async Task Of_clusters_that_start_together_only_one_is_admitted_at_once()
    {
        var store = new FaultyStore(_store);
        var hold = store.Reads.HoldNext();
        var slow = Silo("a1", store: store).ApplyAsync(default);
        await hold.Reached;

        var quick = await AdmitAtOnceAsync(Silo("b1"));
        hold.Release();

        Assert.NotNull(await WaitAsync(slow, whileRunning: quick));
    }

    [Fact]
    public async Task A_store_that_is_down_stops_nobody_and_the_conflict_is_logged_when_it_is_back()
    {
        using var stopping = new CancellationTokenSource();
        await AdmitAtOnceAsync(Silo("a1", owner: "production"));
        var store = new FaultyStore(_store) { Reads = { IsDown = true } };
        var staying = (await AdmitAtOnceAsync(Silo("b1", owner: "staging", store: store))).StayAsync(stopping.Token);

        store.Reads.IsDown = false;
        await Eventually.HoldsAsync(() =>
        {
            _time.Advance(TimeSpan.FromSeconds(1));
            return _log.Collector.GetSnapshot().Any(log => log.Level == LogLevel.Error);
        });

        await stopping.CancelAsync();
        await staying;
    }

    public void Dispose()
    {
        _store.Dispose();
        _folder.Dispose();
    }

    // The clock stands still, so an applicant who had to wait would never be answered.
    private static async Task<StoreTenancy> AdmitAtOnceAsync(StoreTenancy silo)
    {
        Assert.Null(await silo.ApplyAsync(default).WaitAsync(TimeSpan.FromMinutes(1)));
        return silo;
    }

    private Task<string> ApplyAsync(StoreTenancy silo, StoreTenancy whileRunning = null) =>
        WaitAsync(silo.ApplyAsync(default), whileRunning);

    /// <summary>Moves the clock until there is an answer. The running silo beats at every step, so that it cannot fall behind.</summary>
    private async Task<string> WaitAsync(Task<string> answer, StoreTenancy whileRunning)
    {
        await Eventually.HoldsAsync(async () =>
        {
            _time.Advance(TimeSpan.FromSeconds(1));
            await (whileRunning?.ApplyAsync(default) ?? Task.CompletedTask);
            return answer.IsCompleted;
        });
        return await answer;
    }

    private StoreTenancy Silo(string name, string place = null, string owner = null, string cache = "cache", ICacheStore store = null) =>
        new(
        cache,
        store ?? _store,
        new CacheStoreOptions { Owner = owner, Timeout = TimeSpan.FromMinutes(1) },
        new Applicant(name, place ?? name, (other, _) => Task.FromResult(other[0] == name[0])),
        _time,
        _log);
}
