using System.Diagnostics.Metrics;
using System.Runtime.CompilerServices;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Orleans.AdaptiveCache.Connecting;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Loading;
using Orleans.AdaptiveCache.Near;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache;

/// <summary>
/// A typed view of one cache of an Orleans cluster, from a client or from inside a silo. Thread-safe; keep one per cache.
/// </summary>
/// <remarks>
/// Concurrent calls are batched, and those for one key run in the order in which they were made. Any call can throw
/// <see cref="ArgumentException"/> for input past <see cref="CacheLimits"/>, <see cref="CacheSerializationException"/>, or
/// <see cref="CacheUnavailableException"/>. Cancelling ends the wait; a write that was already queued may still happen.
/// </remarks>
public sealed partial class AdaptiveCacheClient : IDisposable
{
    private static readonly CacheWriteOptions Behind = new() { WriteBehind = true };
    private static readonly CacheWriteOptions Through = new() { WriteBehind = false };

    /// <summary>
    /// Creates a client without dependency injection, and so without logging or a direct way to a local silo's partitions.
    /// </summary>
    /// <param name="grains">An Orleans client.</param>
    /// <param name="options">The settings.</param>
    /// <param name="cacheName">The name under which the silos registered the cache.</param>
    /// <exception cref="ArgumentException">A setting is invalid; the message says which.</exception>
    public AdaptiveCacheClient(
        IGrainFactory grains, AdaptiveCacheClientOptions? options = null, string cacheName = CacheDescription.DefaultName)
        : this(new CacheConnection(cacheName, grains ?? throw new ArgumentNullException(nameof(grains))), options ?? new(), services: null)
    {
    }

    internal AdaptiveCacheClient(
        CacheConnection connection, AdaptiveCacheClientOptions options, IServiceProvider? services, ClusterStatus? status = null)
    {
        ArgumentException.ThrowIfNullOrEmpty(connection.CacheName, "cacheName");
        if (options.FindProblem() is { } problem)
        {
            throw new ArgumentException(problem, nameof(options));
        }

        options = options.Copy();
        Log = new ClientLog(services?.GetService<ILogger<AdaptiveCacheClient>>(), connection.CacheName);
        Pipeline = new CachePipeline(connection, options, services?.GetService<IMeterFactory>(), status);
        Codec = new ValueCodec(options.Serializer, ValueFraming.Cluster, Log.Logger, connection.CacheName);
        Rules = new WriteRules(options);
        Loader = new ClusterLoader(Pipeline, Codec, options, Log);
    }

    /// <summary>Gets the cache name.</summary>
    public string CacheName => Pipeline.Connection.CacheName;

    internal CachePipeline Pipeline { get; }

    internal ValueCodec Codec { get; }

    internal WriteRules Rules { get; }

    internal ClusterLoader Loader { get; }

    internal ClientLog Log { get; }

    /// <summary>Reads a value. This counts as a hit or a miss, and renews a sliding expiration.</summary>
    /// <typeparam name="T">The type of the value.</typeparam>
    /// <param name="key">The key.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>The value, or the type's default after a miss.</returns>
    public ValueTask<T?> GetAsync<T>(string key, CancellationToken cancellationToken = default)
    {
        return Pipeline.TryGetNear(key, out var copy) ? new(copy.Decode<T>(key, Codec)) : FetchAsync(key, cancellationToken);

        [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
        async ValueTask<T?> FetchAsync(string key, CancellationToken cancellationToken) =>
            Decode<T>(key, await ReadAsync(key, cancellationToken).ConfigureAwait(false)).Value;
    }

    /// <summary>Reads a value as <see cref="GetAsync"/> does, telling a miss from a cached null or zero.</summary>
    /// <typeparam name="T">The type of the value.</typeparam>
    /// <param name="key">The key.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>Whether there is a value, the value and its version.</returns>
    public async ValueTask<CacheLookup<T>> TryGetAsync<T>(string key, CancellationToken cancellationToken = default) =>
        LookNear<T>(key) is { Found: true } near ? near : Decode<T>(key, await ReadAsync(key, cancellationToken).ConfigureAwait(false));

    /// <summary>Reads a value from the cluster, never from the near cache, without effect on policy, statistics or expiry.</summary>
    /// <inheritdoc cref="TryGetAsync"/>
    public async ValueTask<CacheLookup<T>> TryPeekAsync<T>(string key, CancellationToken cancellationToken = default) =>
        Decode<T>(key, await Pipeline.ExecuteAsync(CacheOperation.Peek(key), cancellationToken).ConfigureAwait(false));

    /// <summary>Asks the cluster whether a key has a value, without effect on policy, statistics or expiry.</summary>
    /// <param name="key">The key.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>Whether it has one.</returns>
    public ValueTask<bool> ContainsAsync(string key, CancellationToken cancellationToken = default) =>
        EndsIn(ResultStatus.Found, Pipeline.ExecuteAsync(CacheOperation.Contains(key), cancellationToken));

    /// <summary>Asks the cluster how long an entry has left unless it is read again.</summary>
    /// <param name="key">The key.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>The time, <see cref="TimeSpan.MaxValue"/> if the entry never expires, or null if there is none.</returns>
    public async ValueTask<TimeSpan?> GetTimeToLiveAsync(string key, CancellationToken cancellationToken = default)
    {
        var result = (await Pipeline.ExecuteAsync(CacheOperation.Contains(key), cancellationToken).ConfigureAwait(false)).ThrowIfFailure();
        return result switch
        {
            { Status: not ResultStatus.Found } => null,
            { TimeToLive.Ticks: 0 } => TimeSpan.MaxValue,
            _ => result.TimeToLive,
        };
    }

    /// <summary>Renews a sliding expiration without fetching the value.</summary>
    /// <inheritdoc cref="ContainsAsync"/>
    public ValueTask<bool> RenewAsync(string key, CancellationToken cancellationToken = default) =>
        EndsIn(ResultStatus.Found, Pipeline.ExecuteAsync(CacheOperation.Renew(key), cancellationToken));

    /// <summary>Stores a value, replacing the key's value, expiration and tags.</summary>
    /// <typeparam name="T">The type of the value.</typeparam>
    /// <param name="key">The key.</param>
    /// <param name="value">The value, which is copied before the call returns.</param>
    /// <param name="options">An expiration, or all of the entry's options.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>False if the value is already expired or outweighs its partition. The old value is gone either way.</returns>
    public ValueTask<bool> SetAsync<T>(
        string key, T value, CacheEntryOptions options = default, CancellationToken cancellationToken = default) =>
        StoreAsync(CacheOperation.Set(key, Encode(key, value), Rules.Resolve(in options)), cancellationToken);

    /// <summary>Stores a value unless the key already has one, which is then left untouched.</summary>
    /// <inheritdoc cref="SetAsync"/>
    /// <returns>Whether the value was stored.</returns>
    public ValueTask<bool> TryAddAsync<T>(
        string key, T value, CacheEntryOptions options = default, CancellationToken cancellationToken = default) =>
        StoreAsync(CacheOperation.TryAdd(key, Encode(key, value), Rules.Resolve(in options)), cancellationToken);

    /// <summary>Stores a value only if nobody has written or removed the key since it was read.</summary>
    /// <typeparam name="T">The type of the value.</typeparam>
    /// <param name="key">The key.</param>
    /// <param name="value">The value.</param>
    /// <param name="version">The <see cref="CacheLookup{T}.Version"/> that was read; zero if the key must have no value.</param>
    /// <param name="options">An expiration, or all of the entry's options.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>Whether the value was stored. If not, this client's next read of the key goes to the cluster.</returns>
    public ValueTask<bool> CompareAndSetAsync<T>(
        string key, T value, long version, CacheEntryOptions options = default, CancellationToken cancellationToken = default) =>
        version == 0
            ? TryAddAsync(key, value, options, cancellationToken)
            : StoreAsync(CacheOperation.CompareAndSet(key, Encode(key, value), version, Rules.Resolve(in options)), cancellationToken);

    /// <summary>Removes a key from memory and the durable store. A load of it that is under way will not be stored.</summary>
    /// <param name="key">The key.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>Whether it was in the cluster's memory.</returns>
    public ValueTask<bool> RemoveAsync(string key, CancellationToken cancellationToken = default) =>
        EndsIn(ResultStatus.Found, Pipeline.WriteAsync(CacheOperation.Remove(key), NearRetention.None, cancellationToken));

    /// <inheritdoc cref="RemoveAsync(string, CancellationToken)"/>
    /// <param name="key">The key.</param>
    /// <param name="writeBehind">Whether the call returns before the durable store has the removal.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    public ValueTask<bool> RemoveAsync(string key, bool writeBehind, CancellationToken cancellationToken = default) =>
        EndsIn(
            ResultStatus.Found,
            Pipeline.WriteAsync(CacheOperation.Remove(key, writeBehind ? Behind : Through), NearRetention.None, cancellationToken));

    /// <summary>Empties the near cache, stops following invalidations and cancels loaders. A shared connection stays open.</summary>
    public void Dispose()
    {
        Loader.CancelLoaders();
        Pipeline.Dispose();
        OwnServices?.Dispose();
    }

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    private static async ValueTask<bool> EndsIn(ResultStatus status, ValueTask<CacheResult> call) =>
        (await call.ConfigureAwait(false)).ThrowIfFailure().Status == status;

    private CacheLookup<T> LookNear<T>(string key) =>
        Pipeline.TryGetNear(key, out var copy) && copy.Version != NearCopy.Provisional
            ? new(copy.Decode<T>(key, Codec), copy.Version)
            : default;

    private ValueTask<CacheResult> ReadAsync(string key, CancellationToken cancellationToken) =>
        Pipeline.ReadAsync(CacheOperation.Get(key), NearRetention.Full, cancellationToken);

    // Only a key that is being read here is worth a near copy, and the invalidation that the copy will cost.
    private ValueTask<bool> StoreAsync(in CacheOperation write, CancellationToken cancellationToken)
    {
        var retention = Pipeline.Near?.Contains(write.Key!) == true
            ? NearRetention.Full with { Margin = write.Options?.RefreshWithin ?? default }
            : default;
        return EndsIn(ResultStatus.Stored, Pipeline.WriteAsync(in write, retention, cancellationToken));
    }

    private byte[] Encode<T>(string key, T value)
    {
        ArgumentNullException.ThrowIfNull(key);
        return Codec.Encode(key, value);
    }

    private CacheLookup<T> Decode<T>(string key, in CacheResult result) =>
        result.Status switch
        {
            ResultStatus.Found => new(Codec.Decode<T>(key, result.Value!, Pipeline.SharesValues), result.Version),
            _ when result.IsFailure => throw result.ToException(),
            _ => default,
        };
}
