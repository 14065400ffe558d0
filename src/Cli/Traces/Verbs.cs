using System.Collections.Frozen;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>What a logged command does to its key.</summary>
internal enum Verb
{
    Read,
    Set,

    /// <summary>A set that succeeds only if the key has no value.</summary>
    Add,

    /// <summary>A set that succeeds only if the key has a value.</summary>
    Replace,

    /// <summary>A change to part of the value, which keeps its expiry.</summary>
    Update,
    Delete,

    /// <summary>A new lifetime for the value that is there.</summary>
    Touch,

    /// <summary>A known command that neither reads a cached value nor changes one.</summary>
    Ignored,
}

/// <summary>The names of commands in memcached, Redis, HTTP and published traces.</summary>
internal static class Verbs
{
    private static readonly FrozenDictionary<string, Verb>.AlternateLookup<ReadOnlySpan<char>> ByName = new (Verb Verb, string Names)[]
    {
        (Verb.Read, "get gets gat gats get_lease lease-get read r lookup fetch hit miss mget getex getdel getrange json.get"),
        (Verb.Read, "hget hmget hgetall hkeys hvals lindex lrange smembers sismember smismember"),
        (Verb.Read, "zrange zrevrange zrangebyscore zrevrangebyscore zscore zrank zrevrank"),
        (Verb.Set, "set set_lease lease-set put write w store insert update upsert mset setex psetex getset"),
        (Verb.Add, "add setnx msetnx"),
        (Verb.Replace, "replace cas"),
        (Verb.Update, "append prepend incr decr incrby decrby incrbyfloat setrange setbit json.set"),
        (Verb.Update, "hset hmset hsetnx hincrby hincrbyfloat hdel lpush rpush lpop rpop lset ltrim lrem sadd srem zadd zincrby zrem"),
        (Verb.Delete, "delete del d remove unlink invalidate purge evict"),
        (Verb.Touch, "touch expire pexpire expireat pexpireat persist"),
        (Verb.Ignored, "head post patch options connect trace propfind exists ttl pttl type ping"),
    }
    .SelectMany(group => group.Names.Split(' ').Select(name => KeyValuePair.Create(name, group.Verb)))
    .ToFrozenDictionary(StringComparer.OrdinalIgnoreCase)
    .GetAlternateLookup<ReadOnlySpan<char>>();

    public static Verb? Find(ReadOnlySpan<char> name) => ByName.TryGetValue(name.Trim(), out var verb) ? verb : null;

    /// <summary>Plays a verb. With no lifetime, a set lasts for ever and the others leave the key's as it is.</summary>
    public static void Play(this KeyLives lives, Verb verb, TraceRequest request, double? lifetime)
    {
        switch (verb)
        {
            case Verb.Read:
                lives.Read(request, lifetime);
                break;
            case Verb.Set:
            case Verb.Add when !lives.IsWritten(request.Key):
            case Verb.Replace when !lives.IsGone(request.Key):
                lives.Set(request, lifetime ?? KeyLives.Forever);
                break;
            case Verb.Update:
                lives.Set(request, lifetime);
                break;
            case Verb.Delete:
                lives.Delete(request.Key);
                break;
            case Verb.Touch:
                lives.SetLifetime(request.Key, lifetime ?? KeyLives.Forever);
                break;
        }
    }
}
