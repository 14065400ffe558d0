using System.Collections;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>Completes System.Text.Json's contract of a class or struct, and notes whether it then keeps all of the type's state.</summary>
/// <remarks>
/// A type's state is its fields. It is certainly kept if each field is either ignored, or is moved unchanged by the getter of a
/// member and by that member's setter or constructor parameter. A member that has no field and no setter is computed.
/// </remarks>
[UnconditionalSuppressMessage("Trimming", "IL2067", Justification = TypeFacts.Trimmed)]
[UnconditionalSuppressMessage("Trimming", "IL2072", Justification = TypeFacts.Trimmed)]
[UnconditionalSuppressMessage("Trimming", "IL2075", Justification = TypeFacts.Trimmed)]
internal sealed class ObjectContract
{
    private static readonly ConditionalWeakTable<JsonTypeInfo, ObjectContract> ByInfo = [];

    private readonly JsonTypeInfo _info;
    private readonly JsonSerializerOptions _given;
    private readonly Lazy<object?> _blank;

    // The fields that nothing accounts for yet.
    private readonly List<FieldInfo> _loose;

    // The members whose getters run code of the application's, with the field that each is taken to show.
    private readonly List<(JsonPropertyInfo Json, FieldInfo? Field)> _indirect = [];

    private ObjectContract(JsonTypeInfo info, JsonSerializerOptions given)
    {
        _info = info;
        _given = given;
        _blank = new(CreateBlank);
        _loose = [.. TypeFacts.FieldsOf(info.Type)];
    }

    public List<StoredMember> Members { get; } = [];

    /// <summary>The fields in which a copy must equal the original: all but those ignored or left to a converter.</summary>
    public List<FieldInfo> State { get; } = [];

    /// <summary>Whether only comparing a value with its copy can tell if it is kept.</summary>
    public bool NeedsProof { get; private set; }

    /// <summary>Whether values are written otherwise than by the application's own settings.</summary>
    public bool AltersWriting { get; private set; }

    public static ObjectContract? Of(JsonTypeInfo info) => ByInfo.TryGetValue(info, out var contract) ? contract : null;

    public static void Apply(JsonTypeInfo info, JsonSerializerOptions given, ReadDemand demand)
    {
        if (info.Kind != JsonTypeInfoKind.Object || Nullable.GetUnderlyingType(info.Type) is not null)
        {
            return;
        }

        // Its result is a property, whose getter would block on a task that is still running, and for ever on a copy.
        if (TypeFacts.IsTask(info.Type))
        {
            info.Properties.Clear();
            info.OnSerializing = static _ => throw new NotSupportedException("It is a task, which must be awaited for its value.");
        }

        info.NumberHandling = ReadingWhatItWrites(info.NumberHandling);
        var contract = new ObjectContract(info, given);
        contract.Complete();
        if (demand == ReadDemand.Complete)
        {
            contract.DemandAllMembers();
        }

        ByInfo.AddOrUpdate(info, contract);
    }

    /// <summary>Makes a contract that <see cref="Apply"/> has completed leave out computed members, and read others' fields.</summary>
    public static void AvoidGetters(JsonTypeInfo info)
    {
        foreach (var (json, field) in Of(info)?._indirect ?? [])
        {
            if (field is null)
            {
                info.Properties.Remove(json);
            }
            else if (field.FieldType == json.PropertyType)
            {
                json.Get = field.GetValue;
            }
        }
    }

    /// <summary>System.Text.Json can be told to write numbers as strings without being told to read them.</summary>
    [return: NotNullIfNotNull(nameof(handling))]
    public static JsonNumberHandling? ReadingWhatItWrites(JsonNumberHandling? handling) =>
        handling?.HasFlag(JsonNumberHandling.WriteAsString) == true ? handling | JsonNumberHandling.AllowReadingFromString : handling;

    private static bool IsDefault(object? value, Type type) =>
        value is null || (type == value.GetType() && type.IsValueType && value.Equals(RuntimeHelpers.GetUninitializedObject(type)));

    private static bool IsCollection(Type type) => type != typeof(string) && type.IsAssignableTo(typeof(IEnumerable));

    private static bool IsWritten(JsonPropertyInfo property) =>
        property.Get is not null && !(property.AttributeProvider is MemberInfo member && TypeFacts.IsMarkedIgnored(member)
            && member.IsDefined(typeof(JsonIgnoreAttribute)));

    private void Complete()
    {
        var written = _info.Properties.Where(IsWritten).ToList();
        var hasIgnoredState = DropIgnoredFields(written);
        EnsureConstructor(hasIgnoredState);

        // Members with the better claim to a field go first, so that an alias or a view of it counts as computed.
        var fields = new Dictionary<JsonPropertyInfo, FieldInfo>();
        foreach (var byName in (bool[])[false, true])
        {
            foreach (var property in written.Except(fields.Keys).OrderBy(property => property.Set is null).ToList())
            {
                if (FindField(property, byName) is { } field && Claim(field))
                {
                    fields[property] = field;
                    if (byName)
                    {
                        NeedsProof = true;
                        _indirect.Add((property, field));
                    }
                }
            }
        }

        foreach (var property in written)
        {
            Add(property, fields.GetValueOrDefault(property));
        }

        _loose.RemoveAll(TypeFacts.HoldsHandlersOfEvent);
        State.AddRange(_loose);
        NeedsProof |= _loose.Count > 0 || TypeFacts.HasUnlistedElements(_info.Type) || _info.OnDeserialized is not null;
    }

    private bool Claim(FieldInfo field) =>
        _loose.RemoveAll(loose => loose.DeclaringType == field.DeclaringType && loose.Name == field.Name) > 0;

    /// <summary>A public member that is missing from the contract was taken out by the application, which is to ignore it.</summary>
    private bool DropIgnoredFields(List<JsonPropertyInfo> written)
    {
        var names = written.Select(property => (property.AttributeProvider as MemberInfo)?.Name).ToHashSet();
        var isGenerated = _info.OriginatingResolver is JsonSerializerContext;
        var count = _loose.Count;
        _loose.RemoveAll(field => !names.Contains(field.Name) && (TypeFacts.IsMarkedIgnored(field) || (field.IsPublic && !isGenerated)));
        foreach (var property in TypeFacts.PropertiesOf(_info.Type).Where(property => !names.Contains(property.Name)))
        {
            if ((TypeFacts.IsMarkedIgnored(property) || property.GetMethod is { IsPublic: true })
                && (TypeFacts.FieldReturnedBy(property) ?? TypeFacts.FieldNamedLike(property)) is { } field
                && !written.Exists(other => FindField(other, byName: false)?.Name == field.Name))
            {
                Claim(field);
            }
        }

        return _loose.Count < count;
    }

    /// <summary>Finds a way to make an instance of a type whose constructors System.Text.Json cannot call.</summary>
    private void EnsureConstructor(bool hasIgnoredState)
    {
        var type = _info.Type;
        var bound = _info.Properties.Count(property => property.AssociatedParameter is { IsMemberInitializer: false });
        var isCallable = _info.CreateObject is not null
            || (_info.ConstructorAttributeProvider is ConstructorInfo chosen ? chosen.GetParameters().Length == bound : type.IsValueType);
        if (isCallable || type.IsAbstract)
        {
            return;
        }

        if (type.GetConstructor(TypeFacts.Declared, Type.EmptyTypes) is { } parameterless)
        {
            _info.CreateObject = () => parameterless.Invoke(
                BindingFlags.DoNotWrapExceptions, binder: null, parameters: null, culture: null);
        }
        else if (!hasIgnoredState && !TypeFacts.IsBaseLibrary(type) && !_loose.Exists(IsRestoredByConstructorOnly))
        {
            // Each field is then set from the stored value, or found to differ.
            _info.CreateObject = () => RuntimeHelpers.GetUninitializedObject(type);
        }
        else
        {
            NeedsProof = true;
        }

        static bool IsRestoredByConstructorOnly(FieldInfo field) =>
            field.FieldType.IsAssignableTo(typeof(Delegate)) || TypeFacts.IsLazy(field.FieldType);
    }

    private static FieldInfo? FindField(JsonPropertyInfo json, bool byName)
    {
        if (json.AttributeProvider is not PropertyInfo property)
        {
            return json.AttributeProvider as FieldInfo;
        }

        // A getter that does more than return a field may wrap a collection, or may compute a value and merely keep it there.
        var type = property.PropertyType;
        var field = byName
            ? TypeFacts.FieldNamedLike(property) ?? (IsCollection(type) ? TypeFacts.FieldWrappedBy(property) : null)
            : TypeFacts.FieldReturnedBy(property);
        var fits = field is not null
            && (IsCollection(type) ? IsCollection(field.FieldType) : field.FieldType == type && !(byName && type.IsAbstract));
        return fits ? field : null;
    }

    private void Add(JsonPropertyInfo json, FieldInfo? field)
    {
        var member = json.AttributeProvider as MemberInfo;
        var property = member as PropertyInfo;
        var parameter = json.AssociatedParameter;
        var hadSetter = json.Set is not null;
        var isPlainField = field is not null && field.FieldType == json.PropertyType;
        if (!hadSetter && field is null && parameter is null && property?.SetMethod is null)
        {
            NeedsProof |= !RuntimeFeature.IsDynamicCodeSupported;
            _indirect.Add((json, null));
            return;
        }

        var plainSetter = field is not null && property is not null && TypeFacts.SetsPlainly(property, field) ? property.SetMethod : null;
        var isMovedPlainly = parameter is { IsMemberInitializer: false }
            ? isPlainField && parameter.AttributeProvider is ParameterInfo declared
                && ConstructorFacts.Copies(declared, field!, plainSetter)
            : isPlainField && (property is null || plainSetter is not null || (!hadSetter && parameter is null));

        // The key of some extension data may be the name of a member.
        NeedsProof |= !isMovedPlainly || json.IsExtensionData;
        json.NumberHandling = ReadingWhatItWrites(json.NumberHandling);

        // A generated context's setter of an init-only member throws, since it passes such members with the parameters.
        if (!hadSetter || (parameter is null && _info.OriginatingResolver is JsonSerializerContext && IsInitOnly(property)))
        {
            json.Set = CreateSetter(property, field);
            AltersWriting |= _given.IgnoreReadOnlyProperties || _given.IgnoreReadOnlyFields;
        }

        if (parameter is null && !json.IsExtensionData)
        {
            // Populating would add the stored items to those that the initializer has put there.
            json.ObjectCreationHandling = JsonObjectCreationHandling.Replace;
            KeepComparer(json, hadSetter);
        }

        AltersWriting |= member is FieldInfo && !_given.IncludeFields;
        var isVetoed = json.ShouldSerialize is not null && member?.IsDefined(typeof(JsonIgnoreAttribute)) != true;
        var mayBeOmitted = isVetoed || json.IsExtensionData || MayOmitDefault(json, member);
        var isEssential = json.IsRequired
            || parameter is { IsMemberInitializer: false, HasDefaultValue: false }
            || ConstructorFacts.AllNeed(_info.Type, member?.Name);
        Members.Add(new StoredMember(json, $"{_info.Type.Name}.{member?.Name ?? json.Name}", mayBeOmitted, isEssential));
        if (field is not null && json.CustomConverter is null && !isVetoed)
        {
            State.Add(field);
        }

        static bool IsInitOnly(PropertyInfo? property) =>
            property?.SetMethod?.ReturnParameter.GetRequiredCustomModifiers().Any(type => type.Name == nameof(IsExternalInit)) == true;
    }

    private static Action<object, object?> CreateSetter(PropertyInfo? property, FieldInfo? field)
    {
        if (field is not null && IsCollection(field.FieldType))
        {
            return (owner, value) => field.SetValue(owner, CollectionFacts.Convert(value, field.FieldType, comparer: null));
        }

        if (field is not null)
        {
            return field.SetValue;
        }

        // The last is for a constructor's parameter: only a member with a setter can be required, though it is never called.
        return property?.SetMethod is not null ? property.SetValue : static (_, _) => { };
    }

    /// <summary>Lets a set or dictionary come back with the comparer that its member's initializer gives it.</summary>
    private void KeepComparer(JsonPropertyInfo json, bool hadSetter)
    {
        if (!IsCollection(json.PropertyType) || json.CustomConverter is not null || !CollectionFacts.MayHaveComparer(json.PropertyType))
        {
            return;
        }

        var get = json.Get!;
        var set = json.Set!;
        var isInitializedWithOne = _blank.Value is { } blank && CollectionFacts.CustomComparerOf(ReadOrNull(get, blank)) is not null;
        if (isInitializedWithOne || (_blank.Value is null && !hadSetter))
        {
            NeedsProof |= isInitializedWithOne;
            json.Set = (owner, value) =>
            {
                var initial = ReadOrNull(get, owner);
                var comparer = CollectionFacts.CustomComparerOf(initial);
                set(owner, comparer is null ? value : CollectionFacts.Convert(value, initial!.GetType(), comparer));
            };
        }
    }

    /// <summary>
    /// A zero or null that is left out comes back as whatever a new instance has. If that may differ, it is written after all.
    /// </summary>
    private bool MayOmitDefault(JsonPropertyInfo json, MemberInfo? member)
    {
        var type = json.PropertyType;
        var condition = member?.GetCustomAttribute<JsonIgnoreAttribute>()?.Condition ?? _given.DefaultIgnoreCondition;
#pragma warning disable SYSLIB0020 // Obsolete, but applications still set it.
        var omitsNull = condition == JsonIgnoreCondition.WhenWritingNull || _given.IgnoreNullValues;
#pragma warning restore SYSLIB0020
        var canBeNull = !type.IsValueType || Nullable.GetUnderlyingType(type) is not null;
        if (condition != JsonIgnoreCondition.WhenWritingDefault && !(omitsNull && canBeNull))
        {
            return false;
        }

        var startsAsDefault = json.AssociatedParameter is { } parameter
            ? IsDefault(parameter.DefaultValue, type)
            : _blank.Value is { } blank && IsDefault(ReadOrNull(json.Get!, blank), type);

        // An application's struct may call itself equal to its default without being it.
        if (!startsAsDefault || json.IsRequired || (type is { IsValueType: true, IsEnum: false } && !TypeFacts.IsBaseLibrary(type)))
        {
            json.ShouldSerialize = static (_, _) => true;
            AltersWriting = true;
        }

        // Values that an earlier release wrote may lack it either way.
        return true;
    }

    private void DemandAllMembers()
    {
        foreach (var member in Members.Where(member => !member.MayBeOmitted))
        {
            member.Json.IsRequired = true;
        }

        // An omitted member cannot be demanded. Then a member that the type does not have is the sign of another type.
        if (Members.Exists(member => member.MayBeOmitted) && !_info.Properties.Any(property => property.IsExtensionData))
        {
            _info.UnmappedMemberHandling = JsonUnmappedMemberHandling.Disallow;
        }
    }

    private static object? ReadOrNull(Func<object, object?> get, object owner)
    {
        try
        {
            return get(owner);
        }
        catch (Exception exception) when (exception is not OutOfMemoryException)
        {
            // A getter may insist on an instance that has been filled in.
            return null;
        }
    }

    private object? CreateBlank() => _info.CreateObject is { } create ? ReadOrNull(_ => create(), _info) : null;
}
