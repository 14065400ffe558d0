using Microsoft.Extensions.Caching.Memory;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Primitives;

namespace Orleans.AdaptiveCache.Memory;

/// <summary>The change tokens that end an entry, and the callbacks that are told when it has ended.</summary>
internal sealed partial class EntryWatchers(MemoryEntry entry)
{
    private IChangeToken[] _committedTokens = [];
    private List<IDisposable>? _registrations;
    private EvictionReason _reason = EvictionReason.None;
    private bool _hasEnded;

    public List<IChangeToken> Tokens { get; } = [];

    public List<PostEvictionCallbackRegistration> Callbacks { get; } = [];

    /// <summary>Asks every token, since some never call back and others may not have yet.</summary>
    public bool HasChanged => Array.Exists(_committedTokens, static token => token.HasChanged);

    /// <summary>Readers go through a copy of the tokens, which nobody can change under them.</summary>
    public void Commit() => _committedTokens = [.. Tokens];

    /// <summary>Notes why the entry is leaving. The first reason given counts.</summary>
    public void Blame(EvictionReason reason) => Interlocked.CompareExchange(ref _reason, reason, EvictionReason.None);

    /// <summary>Has tokens call back from now on. The entry may end at any moment, even from within this call.</summary>
    public void Listen(Action<object?> onChanged)
    {
        foreach (var token in _committedTokens)
        {
            if (token.ActiveChangeCallbacks && token.RegisterChangeCallback(onChanged, entry) is { } registration && !TryKeep(registration))
            {
                registration.Dispose();
            }
        }
    }

    /// <summary>
    /// Stops listening and runs the callbacks, on the thread pool: the caller may hold a lock that a token's callback wants.
    /// </summary>
    /// <param name="reason">Why the entry left, unless it has been blamed on something else; null if nobody is to be told.</param>
    /// <param name="logger">Where the callbacks' exceptions go.</param>
    public void End(EvictionReason? reason, ILogger logger)
    {
        lock (this)
        {
            if (_hasEnded)
            {
                return;
            }

            _hasEnded = true;
        }

        Blame(reason ?? EvictionReason.None);
        if (_registrations is not null || Callbacks.Count > 0)
        {
            // A task, so that even an exception from the logger does not end the process.
            _ = Task.Run(() => Finish(reason is null ? [] : [.. Callbacks], logger));
        }
    }

    [LoggerMessage(1, LogLevel.Error, "A post-eviction callback of the memory cache threw.")]
    private static partial void LogCallbackFailed(ILogger logger, Exception exception);

    private bool TryKeep(IDisposable registration)
    {
        lock (this)
        {
            if (!_hasEnded)
            {
                _registrations ??= [];
                _registrations.Add(registration);
            }

            return !_hasEnded;
        }
    }

    private void Finish(PostEvictionCallbackRegistration[] callbacks, ILogger logger)
    {
        List<Exception> failures = [];
        _registrations?.ForEach(registration => Run(registration.Dispose));
        foreach (var callback in callbacks)
        {
            Run(() => callback.EvictionCallback?.Invoke(entry.Key, entry.Value, _reason, callback.State));
        }

        failures.ForEach(failure => LogCallbackFailed(logger, failure));

        void Run(Action action)
        {
            try
            {
                action();
            }
            catch (Exception exception)
            {
                failures.Add(exception);
            }
        }
    }
}
