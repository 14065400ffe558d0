using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Turns logged commands into requests, by following each key as a cache with room for everything would hold it.</summary>
/// <remarks>
/// So whether a conditional set succeeds, and when a value expires, depend on the trace alone. Every policy and every cluster
/// gets the same requests, and none needs the trace's clock. A read that finds no value brings one back, with the size, cost and
/// lifetime that the key last had unless the read gives its own. Times are in seconds.
/// </remarks>
internal sealed class KeyLives
{
    public const double Forever = double.PositiveInfinity;

    private readonly Dictionary<ulong, KeyLife> _lives = [];
    private readonly PriorityQueue<ulong, double> _deadlines = new();
    private readonly Queue<TraceRequest> _requests = new();
    private double _now = double.NegativeInfinity;
    private double? _shift;

    /// <summary>Gets or sets the Redis database of the commands that follow. Null where nothing can flush one.</summary>
    public int? Database { get; set; }

    /// <summary>A file that starts before the last one ended is played as if it followed it.</summary>
    public void BeginFile()
    {
        _shift = null;
        Database = null;
    }

    /// <summary>Takes the next of the requests that the commands so far have made.</summary>
    public bool TryTake(out TraceRequest request) => _requests.TryDequeue(out request);

    /// <summary>Moves the clock, though never back: logs are written a little out of order.</summary>
    public void AdvanceTo(double time)
    {
        _shift ??= Math.Max(0, _now - time);
        _now = Math.Max(_now, time + _shift.Value);
        while (_deadlines.TryPeek(out var key, out var due) && due <= _now)
        {
            _deadlines.Dequeue();
            ref var life = ref CollectionsMarshal.GetValueRefOrNullRef(_lives, key);
            if (life.QueuedFor != due)
            {
                continue;
            }

            life.QueuedFor = Forever;
            if (life.IsPresent && life.ExpiresAt <= _now)
            {
                End(key, ref life, TraceOperation.Expire);
            }
            else if (life.IsPresent)
            {
                Queue(key, ref life);
            }
        }
    }

    /// <summary>Tells whether the log has written a value that is still there.</summary>
    public bool IsWritten(ulong key) => _lives.TryGetValue(key, out var life) && life is { IsPresent: true, WasWritten: true };

    /// <summary>Tells whether the log has shown the key's value to be gone. One that it has not mentioned may be older than it.</summary>
    public bool IsGone(ulong key) => _lives.TryGetValue(key, out var life) && !life.IsPresent;

    /// <param name="request">The read. A weight or cost of 0 stands for the key's last.</param>
    /// <param name="lifetime">The lifetime of the value that a miss brings, or null for the key's last.</param>
    public void Read(TraceRequest request, double? lifetime = null)
    {
        // A key that is only ever read, and lives for ever, takes no memory.
        if (lifetime is null && Database is null && !_lives.ContainsKey(request.Key))
        {
            _requests.Enqueue(request with { Weight = Math.Max(1, request.Weight) });
            return;
        }

        ref var life = ref LifeOf(request.Key);
        if (!life.IsPresent)
        {
            life.WasWritten = false;
            Begin(request.Key, ref life, lifetime ?? life.Lifetime);
        }

        _requests.Enqueue(Complete(request, ref life));
    }

    /// <param name="request">The key and the value. A weight or cost of 0 stands for the key's last.</param>
    /// <param name="lifetime">The value's lifetime, or null to keep the expiry of the value that is there.</param>
    public void Set(TraceRequest request, double? lifetime)
    {
        ref var life = ref LifeOf(request.Key);
        if (lifetime is not null || !life.IsPresent)
        {
            Begin(request.Key, ref life, lifetime ?? Forever);
        }

        life.WasWritten = true;
        _requests.Enqueue(Complete(request with { Operation = TraceOperation.Set }, ref life));
    }

    public void SetLifetime(ulong key, double lifetime)
    {
        if (!IsGone(key))
        {
            Begin(key, ref LifeOf(key), lifetime);
        }
    }

    public void Delete(ulong key) => End(key, ref LifeOf(key), TraceOperation.Delete);

    public void Rename(ulong from, ulong to)
    {
        var life = LifeOf(from);
        Delete(from);
        Set(new TraceRequest(to, life.Weight, life.Cost), life.IsPresent ? life.ExpiresAt - _now : Forever);
    }

    /// <summary>Deletes every key of a database or, with null, of all.</summary>
    public void Flush(int? database)
    {
        foreach (var (key, life) in _lives)
        {
            if (life.IsPresent && (database is null || life.Database == database))
            {
                Delete(key);
            }
        }
    }

    private static TraceRequest Complete(TraceRequest request, ref KeyLife life)
    {
        life.Weight = request.Weight > 0 ? request.Weight : life.Weight;
        life.Cost = request.Cost > 0 ? request.Cost : life.Cost;
        return request with { Weight = Math.Max(1, life.Weight), Cost = life.Cost };
    }

    private ref KeyLife LifeOf(ulong key)
    {
        ref var life = ref CollectionsMarshal.GetValueRefOrAddDefault(_lives, key, out var exists);
        if (!exists)
        {
            life = new KeyLife { Lifetime = Forever, QueuedFor = Forever, Database = Database ?? 0 };
        }

        return ref life;
    }

    private void Begin(ulong key, ref KeyLife life, double lifetime)
    {
        life.IsPresent = true;
        life.Lifetime = lifetime > 0 ? lifetime : life.Lifetime;
        life.ExpiresAt = lifetime == Forever ? Forever : _now + lifetime;
        Queue(key, ref life);
    }

    // A deadline that moves later is queued again when the earlier one comes, so a key that is set often is in the queue once.
    private void Queue(ulong key, ref KeyLife life)
    {
        if (life.ExpiresAt < life.QueuedFor)
        {
            life.QueuedFor = life.ExpiresAt;
            _deadlines.Enqueue(key, life.ExpiresAt);
        }
    }

    private void End(ulong key, ref KeyLife life, TraceOperation how)
    {
        life.IsPresent = false;
        _requests.Enqueue(new TraceRequest(key, Weight: 1, Cost: 0, how));
    }

    private struct KeyLife
    {
        public double Lifetime;
        public double ExpiresAt;
        public double QueuedFor;
        public int Weight;
        public float Cost;
        public int Database;
        public bool IsPresent;
        public bool WasWritten;
    }
}
