var k=class extends Error{constructor(t,n,r){super(n);this.code=t;this.retryAfterMs=r}code;retryAfterMs;name="VnetError"};var Ge=i=>i/2**32|0,Fe=i=>i>>>0;function ct(i){return i instanceof Uint8Array||ArrayBuffer.isView(i)&&i.constructor.name==="Uint8Array"&&"BYTES_PER_ELEM\
ENT"in i&&i.BYTES_PER_ELEMENT===1}var Y=i=>i?`"${i}" `:"",Ye=(i,e)=>Object.prototype.hasOwnProperty.call(i,e);function K(i,e=""){
if(typeof i!="number")throw new TypeError(Y(e)+"expected number, got "+typeof i);if(!Number.isSafeInteger(i)||i<0)throw new RangeError(
Y(e)+"expected integer >= 0, got "+i);return i}function be(i,e="outputLen"){if(K(i,e),i>=2**29)throw new RangeError(Y(e)+
"expected fewer than 2^29 bytes");return i}function R(i,e,t=""){if(ct(i)&&(e===void 0||i.length===e))return i;e!==void 0&&K(e,"length");let n=ct(i),r=e!==void 0?` \
of length ${e}`:"",o=n?`length=${i.length}`:`type=${typeof i}`,s=Y(t)+"expected Uint8Array"+r+", got "+o;throw n?new RangeError(
s):new TypeError(s)}function Ke(i){return Uint8Array.from(R(i))}var Lt=(i,e)=>{if(i===null||typeof i!="object"||Array.isArray(i)||Object.prototype.toString.call(i)!=="[object Object]")
throw new TypeError(Y(e==="object"?"":e)+"expected object, got type="+typeof i)},dt=(i,e)=>{if(Lt(i,e),ArrayBuffer.isView(
i))throw new TypeError(`"${e}" expected object, got ArrayBuffer view`);if(Ye(i,"__proto__"))throw new TypeError(`"${e}._\
_proto__" is not allowed`)};function B(i,e=!0){if(e!==!0&&e!==!1)throw new TypeError('"checkFinished" expected boolean, \
got type='+typeof e);if(i.destroyed)throw new Error("hash was destroyed");if(e&&i.finished)throw new Error("digest() was\
 already called")}function ye(i,e){R(i,void 0,"output");let t=e.outputLen;if(!(i.length>=t))throw new RangeError('"outpu\
t" expected length >= '+t)}function ht(i){return new Uint8Array(i.buffer,i.byteOffset,i.byteLength)}function W(i){return new Uint32Array(
i.buffer,i.byteOffset,Math.floor(i.byteLength/4))}function I(...i){for(let e=0;e<i.length;e++)i[e].fill(0)}var ge=new Uint8Array(new Uint32Array([287454020]).buffer)[0]===68;function lt(i){return i<<24&4278190080|i<<8&16711680|
i>>>8&65280|i>>>24&255}var ut=ge?i=>i:i=>lt(i)>>>0;function Pt(i){for(let e=0;e<i.length;e++)i[e]=lt(i[e]);return i}var j=ge?
i=>i:Pt,Ut=typeof Uint8Array.from([]).toHex=="function"&&typeof Uint8Array.fromHex=="function",Nt=Array.from({length:256},
(i,e)=>e.toString(16).padStart(2,"0"));function we(i){if(R(i),Ut)return i.toHex();let e=[],t="";for(let n of i)e.push(Nt[n]),
e.length===4096&&(t+=e.join(""),e.length=0);return t+e.join("")}function We(i,e,t="opts",n=[]){dt(i,"defaults"),e!==void 0&&dt(e,t);let r=Object.assign(Object.create(null),i,e);if(e===
void 0)return r;let o=Object.getPrototypeOf(e);if((o===Object.prototype||o===null)&&Object.getOwnPropertyNames(e).length===
Object.keys(e).length)return r;for(let s of n.concat(Object.keys(i)))if(Ye(e,s))Object.prototype.propertyIsEnumerable.call(
e,s)||(r[s]=e[s]);else if(s in e){for(let a=o;a!==null;a=Object.getPrototypeOf(a))if(Ye(a,s)){if(a===Object.prototype)break;
throw new TypeError(`"${s}" option must be an own property`)}}return r}function Ct(i,e){try{return be(i.outputLen),i.update(
e).digest()}catch(t){throw i.destroy(),t}}function ft(i){let e;try{return e=new Uint8Array(be(i.outputLen)),i.digestInto(
e),e}catch(t){throw e&&I(e),i.destroy(),t}}function qe(i,e,t,n=!1){let r=Uint8Array.prototype,o=Object.getPrototypeOf,s=ArrayBuffer.
isView,a=Object.prototype.hasOwnProperty,c=Object.getOwnPropertyDescriptor(o(r),Symbol.toStringTag).get;return Object.freeze(
Object.assign((d,l)=>n&&l!==void 0||!s(d)||o(d)!==r||c.call(d)!=="Uint8Array"||a.call(d,"length")||a.call(d,"buffer")||a.
call(d,"byteOffset")||a.call(d,"byteLength")||d.length>e?i(d,l):t(d,d.length),i))}function Bt(i,e,t){let n=e(void 0);return i.
outputLen=n.outputLen,i.blockLen=n.blockLen,i.canXOF=n.canXOF,i.create=r=>e(r),t&&Object.assign(i,t),Object.freeze(i)}function pt(i,e){return Bt((n,r)=>Ct(i(r),n),i,e)}function jt(i,e,t){let n=0;for(let r=2,o=0;o<i.length;r++){let s=2;for(;r%s;)s++;if(s===r){let a=e(r)%1*4294967296|0;i[o++]=
a,n=(n<<5)-n+a|0}}if(n!==t)throw new Error("invalid SHA2 constants");return i}var mt=jt(new Uint32Array(8),Math.sqrt,-1516613119);var V=j;var xe=class{S;buffer;buffer32;words;finished=!1;destroyed=!1;length=0;pos=0;blockLen;outputLen;canXOF=!1;constructor(e,t,n){
K(e),K(t),this.blockLen=e,this.outputLen=t,this.buffer=new Uint8Array(e),this.words=n||Uint32Array,this.buffer32=new this.
words(this.buffer.buffer,0,e>>>2)}update(e){B(this),R(e);let{blockLen:t,buffer:n,buffer32:r}=this,o=e.length,s=e.byteOffset,
a=e.buffer;for(let c=0;c<o;){this.pos===t&&(V(r),this.compress(r,0,!1),V(r),this.pos=0);let h=Math.min(t-this.pos,o-c),d=s+
c;if(h===t&&!(d%4)&&c+h<o){let l=new this.words(a,d,Math.floor((o-c)/4));V(l);for(let p=0;c+t<o;p+=r.length,c+=t)this.length+=
t,this.compress(l,p,!1);V(l);continue}n.set(c===0&&h===o?e:e.subarray(c,c+h),this.pos),this.pos+=h,this.length+=h,c+=h}return this}digestInto(e){
if(B(this),ye(e,this),e.byteOffset&3)throw new RangeError('"output" expected 4-byte aligned byteOffset, got '+e.byteOffset);
let{pos:t,buffer32:n}=this;this.finished=!0,this.buffer.fill(0,t),V(n),this.compress(n,0,!0),V(n);let r=this.get(),o=e===
this.buffer?n:W(e),s=Math.floor(this.outputLen/4);for(let d=0;d<s;d++)o[d]=ut(r[d]);let a=this.outputLen%4;if(!a)return;
let c=s*4,h=r[s];for(let d=0;d<a;d++)e[c+d]=h>>>8*d}digest(){let{buffer:e,outputLen:t}=this;this.digestInto(e);let n=e.slice(
0,t);return this.destroy(),n}_cloneInto(e){let{buffer:t,length:n,finished:r,destroyed:o,outputLen:s,pos:a}=this;return e||=
new this.constructor({dkLen:s}),this.S&&e.S.set(this.S),e.buffer.set(t),e.destroyed=o,e.finished=r,e.length=n,e.pos=a,e.
outputLen=s,e}clone(){return this._cloneInto()}};var v={CHUNK_START:1,CHUNK_END:2,PARENT:4,ROOT:8,KEYED_HASH:16,DERIVE_KEY_CONTEXT:32,DERIVE_KEY_MATERIAL:64},U=mt.slice(),
Vt=new Int32Array(U),$t=["dkLen","key","context"],q=j;function $(i,e,t,n,r,o,s,a,c){e|=0,r|=0,o|=0,s|=0,a|=0;let h=t[0]|
0,d=t[1]|0,l=t[2]|0,p=t[3]|0,u=t[4]|0,f=t[5]|0,m=t[6]|0,b=t[7]|0,S=1779033703,E=-1150833019,A=1013904242,O=-1521486534,y=r,
g=o,w=s,x=a,ee=i[e]|0,te=i[e+1]|0,ne=i[e+2]|0,re=i[e+3]|0,ie=i[e+4]|0,oe=i[e+5]|0,se=i[e+6]|0,ae=i[e+7]|0,ce=i[e+8]|0,de=i[e+
9]|0,he=i[e+10]|0,le=i[e+11]|0,ue=i[e+12]|0,fe=i[e+13]|0,pe=i[e+14]|0,me=i[e+15]|0;for(let De=0,_=0;De<4;De++)h=(h+ee|0)+
u|0,d=(d+ne|0)+f|0,l=(l+ie|0)+m|0,p=(p+se|0)+b|0,y^=h,y=y>>>16|y<<16,g^=d,g=g>>>16|g<<16,w^=l,w=w>>>16|w<<16,x^=p,x=x>>>
16|x<<16,S=S+y|0,E=E+g|0,A=A+w|0,O=O+x|0,u^=S,u=u>>>12|u<<20,f^=E,f=f>>>12|f<<20,m^=A,m=m>>>12|m<<20,b^=O,b=b>>>12|b<<20,
h=(h+te|0)+u|0,d=(d+re|0)+f|0,l=(l+oe|0)+m|0,p=(p+ae|0)+b|0,y^=h,y=y>>>8|y<<24,g^=d,g=g>>>8|g<<24,w^=l,w=w>>>8|w<<24,x^=
p,x=x>>>8|x<<24,S=S+y|0,E=E+g|0,A=A+w|0,O=O+x|0,u^=S,u=u>>>7|u<<25,f^=E,f=f>>>7|f<<25,m^=A,m=m>>>7|m<<25,b^=O,b=b>>>7|b<<
25,h=(h+ce|0)+f|0,d=(d+he|0)+m|0,l=(l+ue|0)+b|0,p=(p+pe|0)+u|0,x^=h,x=x>>>16|x<<16,y^=d,y=y>>>16|y<<16,g^=l,g=g>>>16|g<<
16,w^=p,w=w>>>16|w<<16,A=A+x|0,O=O+y|0,S=S+g|0,E=E+w|0,f^=A,f=f>>>12|f<<20,m^=O,m=m>>>12|m<<20,b^=S,b=b>>>12|b<<20,u^=E,
u=u>>>12|u<<20,h=(h+de|0)+f|0,d=(d+le|0)+m|0,l=(l+fe|0)+b|0,p=(p+me|0)+u|0,x^=h,x=x>>>8|x<<24,y^=d,y=y>>>8|y<<24,g^=l,g=
g>>>8|g<<24,w^=p,w=w>>>8|w<<24,A=A+x|0,O=O+y|0,S=S+g|0,E=E+w|0,f^=A,f=f>>>7|f<<25,m^=O,m=m>>>7|m<<25,b^=S,b=b>>>7|b<<25,
u^=E,u=u>>>7|u<<25,De<3&&(h=(h+ne|0)+u|0,d=(d+re|0)+f|0,l=(l+ae|0)+m|0,p=(p+ie|0)+b|0,y^=h,y=y>>>16|y<<16,g^=d,g=g>>>16|
g<<16,w^=l,w=w>>>16|w<<16,x^=p,x=x>>>16|x<<16,S=S+y|0,E=E+g|0,A=A+w|0,O=O+x|0,u^=S,u=u>>>12|u<<20,f^=E,f=f>>>12|f<<20,m^=
A,m=m>>>12|m<<20,b^=O,b=b>>>12|b<<20,h=(h+se|0)+u|0,d=(d+he|0)+f|0,l=(l+ee|0)+m|0,p=(p+fe|0)+b|0,y^=h,y=y>>>8|y<<24,g^=d,
g=g>>>8|g<<24,w^=l,w=w>>>8|w<<24,x^=p,x=x>>>8|x<<24,S=S+y|0,E=E+g|0,A=A+w|0,O=O+x|0,u^=S,u=u>>>7|u<<25,f^=E,f=f>>>7|f<<25,
m^=A,m=m>>>7|m<<25,b^=O,b=b>>>7|b<<25,h=(h+te|0)+f|0,d=(d+ue|0)+m|0,l=(l+de|0)+b|0,p=(p+me|0)+u|0,x^=h,x=x>>>16|x<<16,y^=
d,y=y>>>16|y<<16,g^=l,g=g>>>16|g<<16,w^=p,w=w>>>16|w<<16,A=A+x|0,O=O+y|0,S=S+g|0,E=E+w|0,f^=A,f=f>>>12|f<<20,m^=O,m=m>>>
12|m<<20,b^=S,b=b>>>12|b<<20,u^=E,u=u>>>12|u<<20,h=(h+le|0)+f|0,d=(d+oe|0)+m|0,l=(l+pe|0)+b|0,p=(p+ce|0)+u|0,x^=h,x=x>>>
8|x<<24,y^=d,y=y>>>8|y<<24,g^=l,g=g>>>8|g<<24,w^=p,w=w>>>8|w<<24,A=A+x|0,O=O+y|0,S=S+g|0,E=E+w|0,f^=A,f=f>>>7|f<<25,m^=O,
m=m>>>7|m<<25,b^=S,b=b>>>7|b<<25,u^=E,u=u>>>7|u<<25,_=ee,ee=re,re=ue,ue=le,le=_,_=te,te=ie,ie=fe,fe=me,me=_,_=ne,ne=he,he=
de,de=oe,oe=_,_=se,se=ae,ae=pe,pe=ce,ce=_);c&&(n[8]=S^t[0],n[9]=E^t[1],n[10]=A^t[2],n[11]=O^t[3],n[12]=y^t[4],n[13]=g^t[5],
n[14]=w^t[6],n[15]=x^t[7]),n[0]=h^S,n[1]=d^E,n[2]=l^A,n[3]=p^O,n[4]=u^y,n[5]=f^g,n[6]=m^w,n[7]=b^x}var Ht=new Int32Array(
24),ze=!1;function bt(i,e,t,n){let r=0,o=8;for(;r+4<=t;r+=4,o++){let s=e+r;n[o]=i[s]|i[s+1]<<8|i[s+2]<<16|i[s+3]<<24}if(r<
t){let s=0;for(let a=0;r<t;r++,a+=8)s|=i[e+r]<<a;n[o++]=s}for(;o<24;o++)n[o]=0}function Dt(i,e,t){let n=v.CHUNK_START,r=Vt,
o=0;if(ge&&e>64&&!(i.byteOffset&3)){let c=new Int32Array(i.buffer,i.byteOffset,e>>>2);for(;e-o>64;o+=64,n=0,r=t)$(c,o>>>
2,r,t,0,0,64,n,!1)}else for(;e-o>64;o+=64,n=0,r=t)bt(i,o,64,t),$(t,8,r,t,0,0,64,n,!1);let s=e-o;bt(i,o,s,t),$(t,8,r,t,0,
0,s,n|v.CHUNK_END|v.ROOT,!1);let a=new Uint8Array(32);for(let c=0;c<8;c++){let h=t[c],d=c*4;a[d]=h,a[d+1]=h>>>8,a[d+2]=h>>>
16,a[d+3]=h>>>24}return a}function Gt(i,e){let t=!ze,n=t?Ht:new Int32Array(24);t&&(ze=!0);try{return Dt(i,e,n)}finally{for(let r=0;r<
24;r++)n[r]=0;t&&(ze=!1)}}var Xe=class i extends xe{canXOF=!0;chunkPos=0;chunksDone=0;flags=0;IV;state;stack=[];posOut=0;bufferOut32=new Int32Array(
16);bufferOut;chunkOut=0;enableXOF=!0;constructor(e,t=0){let n=e===void 0?void 0:We({},e,"opts",$t);super(64,n===void 0||
n.dkLen===void 0?32:n.dkLen,Int32Array);let r=n?.key,o=n?.context,s=o!==void 0;if(r!==void 0){if(s)throw new Error('cann\
ot use both "key" and "context"');R(r,32,"key");let a=Ke(r);this.IV=W(a),j(this.IV),this.flags=t|v.KEYED_HASH}else if(s){
R(o,void 0,"context");let a=o,c=new i({dkLen:32},v.DERIVE_KEY_CONTEXT).update(a).digest();this.IV=W(c),j(this.IV),this.flags=
t|v.DERIVE_KEY_MATERIAL}else this.IV=U,this.flags=t;this.state=new Int32Array(8),this.state.set(this.IV),this.bufferOut=
ht(this.bufferOut32)}get(){return[]}set(){}compress(e,t=0,n=!1){let r=this.flags;this.chunkPos||(r|=v.CHUNK_START),(this.
chunkPos===15||n)&&(r|=v.CHUNK_END),n||(this.pos=this.blockLen);let o=this.chunksDone;if($(e,t,this.state,this.state,Fe(
o),Ge(o),this.pos,r,!1),this.chunkPos+=1,this.chunkPos===16||n){let{IV:s,stack:a,buffer32:c}=this,h=this.state,d;for(let p=this.
chunksDone+1;n||!(p&1);p=Math.floor(p/2)){let u=a.pop();if(!u)break;c.set(u,0),c.set(h,8),h.set(s),$(c,0,h,h,0,0,64,this.
flags|v.PARENT,!1),d&&I(d),d=u}this.chunksDone++,this.chunkPos=0,a.push(h);let l=d||new Int32Array(8);l.set(s),this.state=
l}this.pos=0}_cloneInto(e){let t=!!e&&e.finished&&!e.destroyed;e=super._cloneInto(e);let{IV:n,flags:r,state:o,chunkPos:s,
posOut:a,chunkOut:c,stack:h,chunksDone:d}=this;return e.state.set(o),e.stack=h.map(l=>Int32Array.from(l)),n===U?(e.IV!==
U&&I(e.IV),e.IV=U):e.IV===U?e.IV=n.slice():e.IV.set(n),e.flags=r,e.chunkPos=s,e.chunksDone=d,e.posOut=a,e.chunkOut=c,e.enableXOF=
this.enableXOF,this.finished?e.bufferOut32.set(this.bufferOut32):t&&I(e.bufferOut32),e}destroy(){this.destroyed=!0,I(this.
state,this.buffer32,this.bufferOut32),this.IV!==U&&I(this.IV),I(...this.stack)}b2CompressOut(){let{state:e,pos:t,flags:n,
buffer32:r,bufferOut32:o}=this,s=this.chunkOut++,a=Fe(s),c=Ge(s);q(r),$(r,0,e,o,a,c,t,n,!0),q(r),q(o),this.posOut=0}finish(){
if(this.finished)return;this.finished=!0,this.buffer.fill(0,this.pos);let e=this.flags|v.ROOT;this.stack.length?(e|=v.PARENT,
q(this.buffer32),this.compress(this.buffer32,0,!0),q(this.buffer32),this.chunksDone=0,this.pos=this.blockLen):e|=(this.chunkPos?
0:v.CHUNK_START)|v.CHUNK_END,this.flags=e,this.posOut=this.blockLen}writeInto(e){B(this,!1),R(e),this.finish();let{blockLen:t,
bufferOut:n}=this;for(let r=0,o=e.length;r<o;){this.posOut>=t&&this.b2CompressOut();let s=Math.min(t-this.posOut,o-r);if(this.
posOut===0&&s===t)e.set(n,r);else for(let a=0;a<s;a++)e[r+a]=n[this.posOut+a];this.posOut+=s,r+=s}return e}xofInto(e){if(!this.
enableXOF)throw new Error("no XOF after digest()");return this.writeInto(e)}xof(e){return this.xofInto(new Uint8Array(be(
e,"bytes")))}digestInto(e){if(ye(e,this),this.finished)throw new Error("digest() was already called");this.enableXOF=!1,
this.writeInto(e.length===this.outputLen?e:e.subarray(0,this.outputLen)),this.destroy()}digest(){return B(this),ft(this)}},
yt=qe(pt(i=>new Xe(i)),1024,Gt,!0);function ke(i){let e=new Uint8Array(i.reduce((n,r)=>n+r.length,0)),t=0;for(let n of i)e.set(n,t),t+=n.length;return e}function N(i,e){
return i===e||i.length===e.length&&i.every((t,n)=>t===e[n])}function Se(i){return new TextDecoder("utf-8",{ignoreBOM:!0}).
decode(i)}var L=class{constructor(e){this.source=e}source;#e=0;get isAtEnd(){return this.#e===this.source.length}take(e){
if(e>this.source.length-this.#e)throw new k("damaged","a message ends too soon");return this.source.subarray(this.#e,this.#e+=
e)}byte(){return this.take(1)[0]??0}big(){let e=0n;for(let t=0n;t<70n;t+=7n){let n=this.byte();if(e|=BigInt(n&127)<<t,n<
128)return e}throw new k("damaged","a number is too long")}number(){return Number(this.big())}bytes(){return this.take(this.
number())}text(){return Se(this.bytes())}option(e){return this.variant(()=>{},e)}list(e){let t=[];for(let n=this.number();n>
0;n--)t.push(e());return t}variant(...e){let t=e[this.number()];if(!t)throw new k("damaged","a message is of an unknown \
kind");return t()}},Ee=class{#e=[];number(e){let t=BigInt(e);for(;t>127n;t>>=7n)this.#e.push(Number(t&127n)|128);return this.#e.
push(Number(t)),this}raw(e){for(let t of e)this.#e.push(t);return this}bytes(e){return this.number(e.length).raw(e)}finish(){
return Uint8Array.from(this.#e)}};var Je=new TextEncoder().encode(`vnet-tree-1
`),Ft=4<<20,Yt=64,Kt=16,Wt=255,[qt,zt,Xt,Jt]=[0,1,2,3],gt=1e4;function Qt(i){return!/^\.{0,2}$|[/\\\0]/.test(i)&&new TextEncoder().
encode(i).length<=Wt}async function wt(i,e,t){if(!/^[0-9a-f]{64}$/.test(i))throw new k("refused","a hash has 64 hexadeci\
mal digits");let n=()=>new k("damaged",`${i} is not the hash of an object`),r=0,o=0,s=async l=>{let p=await t(l);if(++r>
gt||(o+=p.length)>e)throw new k("tooLarge",`the object has more than ${e} bytes or ${gt} parts`);if(we(yt(p))!==l)throw new k(
"damaged",`blob ${l} does not match its hash`);return p},a=async l=>{let p=await s(l);if(!N(p.subarray(0,Je.length),Je))
throw n();let u=new L(p.subarray(Je.length));return[u.number(),u]},c=async(l,p,u=0)=>{let[f,m]=await a(l),b=()=>we(m.take(
32));if(f===p){let E=m.list(()=>({name:m.text(),size:m.number(),address:b()}));if(E.length>Yt||!E.every(({name:A})=>Qt(A)))
throw n();return E}if(f!==Xt||u===Kt)throw n();let S=[];for(let E of Array.from({length:16},()=>m.option(b)))E&&(S=S.concat(
await c(E,p,u+1)));return S},h=async({size:l,address:p})=>{if(l<=Ft)return s(p);let[u,f]=await a(p),m=[];if(u!==Jt)throw n();
for(let b of f.list(()=>({address:we(f.take(32)),size:f.number()})))m.push(await s(b.address));return ke(m)},d=new Map;for(let l of await c(
i,qt))for(let p of await c(l.address,zt)){let u=`${l.name}/${p.name}`,f=await h(p);if(d.has(u)||f.length!==p.size)throw n();
d.set(u,f)}return d}var Zt=/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g,en=/^-?\d{16,39}$/;function xt(){return crypto.getRandomValues(new Uint32Array(
4)).join("_")+":"}function H(i){if(!/\d{16}/.test(i))return JSON.parse(i);let e=xt(),t=i.replace(Zt,n=>en.test(n)&&!Number.
isSafeInteger(Number(n))?`"${e}${n}"`:n);return JSON.parse(t,(n,r)=>typeof r=="string"&&r.startsWith(e)?BigInt(r.slice(e.
length)):r)}function Ae(i){let e,t=JSON.stringify(i,(n,r)=>typeof r=="bigint"?`${e??=xt()}${r}`:r);return e===void 0?t:t.
replace(new RegExp(`"${e}(-?\\d+)"`,"g"),"$1")}var D=15e3,tn=250,z=class{constructor(e,t){this.url=e;this.token=t}url;token;async login(e,t){let n=new TextDecoder().decode(
await this.#e("v1/login",t,e));return JSON.parse(n,(r,o)=>r==="replica"?BigInt(o):o)}async logout(e,t){await this.#e("v1\
/logout",t,e)}async listRooms(e){return H(new TextDecoder().decode(await this.#e("v1/rooms",D,e)))}async local(e,t){return new TextDecoder().
decode(await this.#e(`v1/local/${e}`,D,t))}blob(e,t,n){return this.#e(`v1/blobs/${e}?${new URLSearchParams({namespace:t,
world:n}).toString()}`,4*D)}async#e(e,t,n){let r=(await this.token()).trim();if(!/^[!-~]*$/.test(r))throw new k("refused",
"a token is one line of ASCII");let o={"content-type":"application/json",authorization:`Bearer ${r}`},s=n&&{method:"POST",
body:Ae(n),keepalive:!0},a,c;try{a=await fetch(new URL(e,this.url),{...s,headers:o,signal:AbortSignal.timeout(t)}),c=new Uint8Array(
await a.arrayBuffer())}catch{throw new k("unavailable",`the Rendezvous at ${this.url.href} does not answer, or its certi\
ficate is not trusted`)}if(a.ok)return c;let h=a.status>=500?"unavailable":a.status===404?"notFound":"refused",d=new TextDecoder().
decode(c)||`${this.url.href} answers ${a.status}`;throw new k(h,d,Number(a.headers.get("retry-after"))*1e3||void 0)}};async function Oe(i){
for(let e=performance.now()+D;;)try{return await i(D)}catch(t){if(!(t instanceof k)||t.code!=="unavailable"||performance.
now()>e)throw t;let n=t.retryAfterMs?Math.min(t.retryAfterMs*(1+Math.random()/2),D):tn;await new Promise(r=>setTimeout(r,
n))}}function G(i,e){return typeof document>"u"?()=>{}:(addEventListener(i,e),()=>removeEventListener(i,e))}var nn=1e3;async function*Et(i){let e=await i(),t,n,o=[G("pagehide",()=>{t=new Promise(s=>n=s),e.end("abandoned")}),G("p\
ageshow",()=>n?.())];try{for(;;){yield e;let s=await e.ending;if(e.isDismissed||s==="removed"&&!e.wasCutOff)return;for(let a=e;e===
a;)await t,e=await i(a).catch(async c=>{if(!(c instanceof k)||c.code!=="unavailable")throw c;return await new Promise(h=>setTimeout(
h,nn)),a})}}finally{for(let s of o)s();e.abandon()}}var rn=64*1024,on=255,sn=["usual","uneven","clear"],Qe="\uDFFF";function C(i,e){return i.reduce((t,n,r)=>t||n-(e[r]??0),
0)}function kt(i){let e=new L(i),t=[],n=()=>({start:e.number(),length:e.number()});for(;!e.isAtEnd;)t.push(e.variant(n,()=>e.
bytes()));return t}function Me(i,e){if(!i.every(r=>r instanceof Uint8Array||r.start+r.length<=e.length)||i.reduce((r,o)=>r+
o.length,0)>rn)return;let n=r=>r instanceof Uint8Array?r:e.subarray(r.start,r.start+r.length);return ke(i.map(n))}function St(i,e){
let{seen:t,subscription:n,events:r,operations:o}=e;i.number(e.configuration).number(e.sent).number(sn.indexOf(e.paths)),
i.number(t!==void 0),t&&i.number(t.cycle).raw(t.digest),i.number(n!==void 0),n!==void 0&&i.number(n),i.bytes(new TextEncoder().
encode(e.user)).number(e.session),i.number(e.since).number(e.earlier).number(r.length);for(let s of r)i.number(s.cycle).
number(s.end).number(s.settled).number(s.leaving);i.number(e.first).number(o.length);for(let s of o)i.bytes(s);return i}
function At(i){let e=()=>i.number(),t=()=>({cycle:e(),digest:i.take(16)}),n=()=>[e(),e(),i.byte()],r=()=>({voters:e(),quorum:i.
byte()}),o=()=>[e(),i.variant(()=>i.text(),()=>{})],s=()=>({next:e(),settled:e(),failures:new Map(i.list(o))}),a=()=>Array.
from({length:8},()=>(i.byte()*256+i.byte()).toString(16)).join(":"),c=()=>{let l=i.big(),u=`${i.variant(()=>i.take(4).join(
"."),()=>`[${a()}]`)}:${e()}`;return i.text(),{replica:l,address:u,public:i.list(()=>i.text())}},h=()=>{let l=i.bytes();
return l[0]===on?Qe+Se(l.subarray(1)):Se(l)},d=()=>({entity:h(),neighborView:i.option(()=>({version:[e(),e()],patch:kt(i.
bytes())}))});return i.variant(()=>({kind:"update",generation:e(),epoch:n(),point:t(),weight:i.variant(()=>"partial",()=>"\
nonVoter",r),confirmed:t(),base:i.option(e),view:kt(i.bytes()),receipt:i.variant(s,()=>"forgotten"),held:e(),echo:i.option(
()=>({sent:e(),arrived:e()})),isGateway:i.byte()===1}),()=>({kind:"roster",roster:{generation:e(),configuration:e(),members:i.
list(c)}}),()=>({kind:"votes",epoch:n(),point:t(),votes:r()}),()=>({kind:"neighborDelta",serial:e(),base:e(),cycle:e(),changed:i.
list(d),gone:i.list(h)}),()=>({kind:"messages",oldest:e(),hasDropped:i.byte()===1,first:e(),bodies:i.list(()=>i.bytes())}),
()=>({kind:"messagesComing",end:e()}),()=>({kind:"unseated",cycle:e()}),()=>({kind:"slowdown",percent:e()}))}var ve=class{constructor(e,t){this.cycle=e;this.isRoom=t;this.toleratedLateness=t?Math.floor(e/4):e}cycle;isRoom;#e=[];isOutdated=!1;toleratedLateness;sample(e,t,n){
let r=n-t,o=n-e,s=2*this.cycle;this.isOutdated&&(this.#e=[]),this.isOutdated=!1,this.#e.some(c=>o-s>c.arrival||r<c.floor-
s)&&(this.#e=[]);let a=this.#e.find(c=>c.sent===t);a?a.arrival=Math.min(a.arrival,r):this.#e.push({sent:t,arrival:r,floor:o}),
this.#e.length>32&&this.#e.shift()}get offset(){let e=this.#e.map(r=>r.arrival),t=e.slice(this.isRoom?-7:0).sort((r,o)=>r-
o),n=t[t.length-1>>1];return n===void 0?void 0:Math.max(Math.min(...e),n-this.toleratedLateness)}};var F=4096,an=128;function et(i){return H(new TextDecoder().decode(i))}function Ze(i,e){return i!==void 0&&i.applied===e.
applied&&N(i.state,e.state)}var Te=class{queue=[];#e;#t=[];#n=new Map;#r=new Set;#i=new Set;pop(){let[e]=this.#i;if(e===
void 0||this.queue[0]&&this.queue[0].kind!=="ended")return this.queue.shift();this.#i.delete(e);let t=this.#n.get(e),n=e.
startsWith(Qe)&&e.slice(1);if(!t)return this.#r.delete(e),n?{kind:"roomLeft",room:n}:{kind:"left",user:e};this.#r.add(e);
let[r,o]=[t.version[1],t.view];return n?{kind:"neighborRoom",room:n,cycle:r,view:et(o)}:{kind:"neighbor",user:e,cycle:r,
state:o}}show(e){for(let t of[...this.#n.keys()].sort().filter(n=>!e.has(n)))this.#n.delete(t),this.#r.has(t)?this.#i.add(
t):this.#i.delete(t);for(let t of[...e.keys()].sort()){let n=e.get(t),r=this.#n.get(t);n&&(!r||C(r.version,n.version)<0)&&
(this.#n.set(t,n),this.#i.add(t))}}rollBack(e,t,n){this.#e=void 0,this.#t=[],this.queue.push({kind:"rolledBack",generation:e,
start:t,end:n})}confirm(e){let t=this.#o(e);this.#t=this.#t.filter(n=>n.cycle>e.cycle),(t||!Ze(this.#e,e))&&this.#s({kind:"\
confirmed",...e}),this.#e=e}showTentative(e,t,n){let r=this.#t.at(-1),o=!r||e.cycle>r.cycle||e.cycle===r.cycle&&r.partial&&
!t,s=(o||n&&!t)&&this.#o(e);!o&&!s||((s||!Ze(r??this.#e,e))&&this.#s({kind:"tentative",...e}),this.#t=this.#t.filter(({cycle:a})=>a<
e.cycle&&e.cycle-a<an),this.#t.push({...e,partial:t}))}#o(e){let t=this.#t.some(n=>n.cycle<=e.cycle&&n.applied>e.applied||
n.cycle===e.cycle&&!n.partial&&!Ze(n,e));return t&&(this.#t=[],this.#s({kind:"replaced"})),t}#s(e){let t=this.queue.length>=
F?this.queue.findIndex(({kind:n})=>n===e.kind):-1;t>=0&&this.queue.splice(t,1),this.queue.push(e)}};var Re=class{#e=0;#t=0;#n=0;#r;take(e,{oldest:t,hasDropped:n,first:r,bodies:o},{queue:s}){if(this.#r=e,!(s.length>=F)&&(this.#e<
t&&(this.#e=t,n&&s.push({kind:"messagesLost"})),!(this.#e<r)))for(let a of o.slice(this.#e-r))s.push({kind:"message",message:H(
new TextDecoder().decode(a))}),this.#e++}expect(e,t){e>this.#t&&([this.#t,this.#n]=[e,t])}isWaiting(e){return this.#e<this.#t&&
e<this.#n}pollAck(){let e=this.#r;return this.#r=void 0,[e,this.#e]}};var Ie=class{#e=100;#t=0;#n=0;#r=0;set(e,t){this.#r=e-this.read(e),this.#e=Math.min(Math.max(t,100),800),this.#t=e,this.#n=
e+1e7}percentAt(e){return e<this.#n?this.#e:100}read(e){let t=Math.max(Math.min(e,this.#n)-this.#t,0);return Math.max(e-
this.#r-t+Math.floor(t*100/this.#e),0)}when(e){let t=e+this.#r;if(t<=this.#t)return t;let n=Math.ceil((t-this.#t)*this.#e/
100);return Math.min(this.#t+n,e+this.#n-this.read(this.#n))}};var _e=class{voters=new Map;#e=0;#t=[];get isClear(){return this.#e>=64}restart(){this.#e=0,this.voters.clear()}send(e){
this.#t=this.#t.slice(-4);let t=this.#t[0]??0,n=this.voters.size>0&&[...this.voters.values()].every(r=>r>=t);this.#e=n?Math.
min(this.#e+1,64):0,this.#t.push(e)}handleUpdate(e,{weight:t,echo:n}){typeof t=="object"&&!this.voters.has(e)&&(this.#e=
0,this.voters.set(e,0));let r=this.voters.get(e);r===void 0||!n||(this.#t.some(o=>r<o&&o<n.sent)&&(this.#e=0),this.voters.
set(e,n.sent))}};var cn=128,dn=256,Le=class{constructor(e){this.cycle=e}cycle;confirmed;wantsDetours=!1;#e=[];#t=[];#n=0;isOpen(e){return e>
(this.confirmed?.cycle??-1)}viewOf({base:e,view:t}){let n=e===void 0?new Uint8Array:this.#t.findLast(({cycle:r})=>r<=e)?.
view;return n&&Me(t,n)}countUpdate(e,t,n){let{point:r,epoch:o,receipt:s,weight:a}=t;return this.isOpen(r.cycle)&&!this.#r(
r)&&(this.#e.length===cn&&this.#e.shift(),this.#e.push({point:r,view:n,receipt:s,shown:e,epoch:o,voters:0})),(typeof a==
"object"?this.countVotes(e,o,r,a):void 0)??this.#i(e,this.#r(t.confirmed))}countVotes(e,t,n,r){let o=this.#r(n);return!o||
C(o.epoch,t)>0?void 0:(o.voters=r.voters|(C(o.epoch,t)<0?0:o.voters),o.epoch=t,o.voters.toString(2).replaceAll("0","").length<
r.quorum?void 0:this.#i(e,o))}#r({cycle:e,digest:t}){return this.#e.find(({point:n})=>n.cycle===e&&N(n.digest,t))}#i(e,t){
if(!t)return;let{point:n,view:r}=t,o=this.#t.at(-1);this.confirmed=n,(!o||!N(o.view,r))&&this.#t.push({cycle:n.cycle,view:r}),
this.#t.length>dn&&this.#t.shift(),this.#e=this.#e.filter(a=>a.point.cycle>n.cycle);let s=Math.min(Math.max(e-t.shown,0),
2*this.cycle);return this.#n=Math.floor((this.#n*15+s*1e3)/16),this.wantsDetours=this.#n>this.cycle*1e3/(this.wantsDetours?
4:2),t}};var hn=3,ln=24,un=64,Pe=class{progress=new Map;#e;#t=[];#n=0;#r=!1;request(e){return e===this.#e?this.#t.at(-1)?.serial??
0:void 0}handleUpdate(e,t,n){let r=this.progress.get(e);if((r?.cycle??-1)>=t)return!1;let o=r?r.steps+1:0;this.progress.
set(e,{cycle:t,steps:o,isGateway:n});let s=e!==this.#e;if(s){let a=this.#e===void 0?void 0:this.progress.get(this.#e),c=o>
(this.#r?ln:hn);if(a&&!(n&&!a.isGateway)&&!(a.cycle<t&&c))return!1;n&&r?.isGateway&&(this.#r=!0),this.#e=e,this.#t=[]}for(let a of this.
progress.values())a.steps=0;return s}take(e,t){if((this.request(e)??1/0)>=t.serial||t.cycle<this.#n)return;let n=t.base===
0?[]:this.#t.find(({serial:o})=>o===t.base)?.neighborSet;if(!n)return;let r=new Map(n);for(let o of t.gone)r.delete(o);for(let{
entity:o,neighborView:s}of t.changed){let a=s&&Me(s.patch,r.get(o)?.view??new Uint8Array);if(s&&!a)return;r.set(o,s&&a&&
{version:s.version,view:a})}this.#n=t.cycle;for(let o of this.progress.values())o.steps=0;return this.#t=this.#t.filter(
({serial:o})=>o>=t.base).slice(-un),this.#t.push({serial:t.serial,neighborSet:r}),r}};var fn=3,pn=8,mn=2,X=class{constructor(e,t,n,r,o){this.sendBy=e;this.roster=t;this.cycle=n;this.earlier=r;this.sendClock=
new ve(n,o),this.tally=new Le(n),this.lastBroadcast=e,this.#t=Math.max(Math.floor(2e6/n),4)}sendBy;roster;cycle;earlier;sendClock;tally;subscriber=new Pe;mailbox=new Re;streak=new _e;clock=new Ie;slowdownPercent=100;since;nextCycle=0;recent=[];held=new Map;epoch=[
0,0,0];lastBroadcast;unconfirmed=0;unacknowledged=0;#e=0;#t;#n=.25+.75*Math.random();get keepalive(){let e=Math.min(Math.
max(20*this.cycle,1e6),3e8/this.slowdownPercent);return this.slowdownPercent===100?e:Math.floor(e*this.#n)}get isIdle(){
return this.#e>=this.#t+mn}cycleAt(e){return Math.floor(Math.max(e,0)/this.cycle)}addEvent(e,t,n,r){if(n&&(this.#e=0),e<
this.nextCycle&&this.nextCycle-e<=pn)return;let o=Math.min(Math.ceil(this.slowdownPercent/100),this.#t-this.#e);n||(this.#e+=
Math.max(o,1)),this.nextCycle=e+1;let s=this.recent.filter(d=>d.cycle<e),a=e-fn+1,c=s.at(-1);if(c&&!c.leaving)for(let d=Math.
max(c.cycle+1,a);d<e;d++)s.push({...c,cycle:d});let h=r||this.#e>this.#t;s.push({cycle:e,end:t.release(),settled:t.settled,
leaving:h}),this.recent=s.filter(d=>d.cycle>=a)}};var Ue=class{settled=0;operations=[];released=0;get hasUnreleased(){return this.released>=Math.min(this.operations.length,
128)?!1:this.operations.slice(0,this.released+1).reduce((e,{length:t})=>e+t,0)<=8192}release(){let e=this.operations.slice(
0,this.released).reduce((n,r)=>n+r.length,0),t=0;for(let n of this.operations.slice(this.released,128)){let r=t+n.length;
if(e+r>8192||t>0&&r>900)break;t=r,this.released++}return this.settled+this.released}releasedFrom(e){let t=this.#e(e);return{
first:this.settled+t,operations:this.operations.slice(t,this.released)}}settle(e){let t=this.operations.splice(0,this.#e(
e)).map((n,r)=>this.settled+r);return this.released-=t.length,this.settled+=t.length,t}#e(e){return Math.min(Math.max(e-
this.settled,0),this.released)}};var Ot=1024,Mt=1e5,tt=8,Ne=class{constructor(e,t,n,r,o,s=!1){this.user=t;this.session=n;this.isRoom=s;this.incarnation=new X(
e,r,o,0,s)}user;session;isRoom;notices=new Te;incarnation;ending;#e="playing";#t=!1;#n=new Ue;get isAccepting(){return this.#e===
"playing"&&Math.max(this.#n.operations.length,this.notices.queue.length)<F}get openOperations(){return this.#n.operations.
length}get timeout(){let{sendClock:e,nextCycle:t,cycle:n,sendBy:r,isIdle:o,clock:s}=this.incarnation;if(this.#e==="ended")
return;if(o)return s.when(this.#i?0:r);let a=Math.max(t-Number(this.#r),0)*n;return s.when(Math.min(Math.max(a-(e.offset??
-1/0),0),r))}get expectsConfirmation(){return!this.incarnation.isIdle||this.incarnation.unconfirmed>1}get#r(){return!this.
isRoom&&this.#n.hasUnreleased}get#i(){return this.#n.operations.length>0||this.#e==="leaving"}submit(e){if(this.#e!=="pl\
aying")throw new k("ended","the session has ended");if(e.length>Ot)throw new k("tooLarge",`an operation has at most ${Ot}\
 bytes, and this one has ${e.length}`);if(!this.isAccepting)throw new k("full",`${F} operations or notices are waiting: \
read notices, then try again`);return this.incarnation.earlier+this.#n.settled+this.#n.operations.push(e)-1}leave(){this.#e===
"playing"&&(this.#e="leaving")}end(e){if(this.#e==="ended")return;this.#e="ended",this.ending=e;let{settled:t,released:n,
operations:r}=this.#n;r.splice(0).forEach((o,s)=>{this.#a(t+s,{kind:s<n?"unknown":"notApplied"})}),this.notices.queue.push(
{kind:"ended",ending:e})}handleRoster(e){let t=this.incarnation;if(!(e.generation!==t.roster.generation||e.configuration<=
t.roster.configuration)){for(let{replica:n}of t.roster.members)e.members.some(r=>r.replica===n)||(t.held.delete(n),t.subscriber.
progress.delete(n));t.streak.restart(),t.roster=e}}followGeneration(e,t,n,r){let{since:o,earlier:s}=this.incarnation,a=this.
incarnation.roster.generation,c=this.#n;if(t.generation<=a||this.#e==="ended")return;let h=r.generation===a?r.session:null,
d=r.generation>a||r.generation===a&&(o??1/0)<=r.forgotten;if(!h&&d&&c.settled+c.released>0)return this.end("forgotten");
let{next:l,refused:p,unknown:u}=h??{next:0,refused:[],unknown:[]},f=new Map(u.map(b=>[b,void 0]));for(let b of p)f.set(b,
"the world refused it, and the reason was lost with the group");this.#h(l,f);let m=s+c.settled;this.notices.rollBack(t.generation,
Math.min(s+l,m),m),c.settled=0,c.released=0,this.incarnation=new X(e,t,n,m,this.isRoom)}handleAnswer(e,t,n){let{clock:r,
sendClock:o,roster:s,slowdownPercent:a}=this.incarnation;this.#e==="ended"||!s.members.some(c=>c.replica===t)||(n.kind===
"slowdown"?r.set(e,n.percent):this.#o(r.read(e),t,n),this.incarnation.slowdownPercent=r.percentAt(e),o.isOutdated||=this.
incarnation.slowdownPercent!==a)}#o(e,t,n){let{roster:r,tally:o,subscriber:s,mailbox:a,keepalive:c}=this.incarnation;if(n.
kind==="roster")this.handleRoster(n.roster);else if(n.kind==="votes")this.#c(o.countVotes(e,n.epoch,n.point,n.votes));else if(n.
kind==="messages")a.take(t,n,this.notices);else if(n.kind==="messagesComing")a.expect(n.end,e+c);else if(n.kind==="unsea\
ted"){if(n.cycle<(this.incarnation.since??1/0)||o.isOpen(n.cycle))return;this.#t||=this.#e==="playing",this.leave()}else if(n.
kind==="neighborDelta"){let h=s.take(t,n);if(!h)return;this.notices.show(h),++this.incarnation.unacknowledged>=tt&&this.
incarnation.isIdle&&(this.incarnation.sendBy=e)}else n.generation===r.generation&&this.#d(e,t,n)}pollMessageAck(){let[e,
t]=this.incarnation.mailbox.pollAck(),n=this.incarnation.roster.members.find(({replica:r})=>r===e);return n&&[n,t]}handleTimeout(e){
if(e<(this.timeout??1/0))return[];let t=this.incarnation,n=t.clock.read(e),r=this.incarnation.sendClock.offset,o=this.#e===
"leaving"&&this.#n.operations.length===0&&!t.mailbox.isWaiting(n);if(r===void 0)t.sendBy=n+Mt;else if(t.isIdle&&!this.#i)
t.recent=[],t.sendBy=n+Math.max(3*Mt,2*t.cycle);else{let a=t.cycleAt(Math.max(n+r,0)+t.cycle-t.sendClock.toleratedLateness),
c=a+1===t.nextCycle&&this.#r;t.addEvent(c?t.nextCycle:a,this.#n,this.#i,o),t.sendBy=n+2*t.cycle}let s=this.#s(n);return o&&
this.end(this.#t?"removed":"left"),s}#s(e){let{incarnation:t}=this,{streak:n,tally:r,subscriber:o,roster:s,lastBroadcast:a}=t;
n.send(e),t.unconfirmed++,t.unacknowledged=0;let c=r.wantsDetours?"uneven":n.isClear?"clear":"usual",h=c!=="clear"||t.isIdle||
e<a||e>=a+t.keepalive;h&&(t.lastBroadcast=e);let d=({replica:l})=>h||n.voters.has(l)||o.request(l)!==void 0;return s.members.
filter(d).map(l=>[l,{configuration:s.configuration,sent:e,paths:c,seen:r.confirmed,subscription:o.request(l.replica),user:this.
user,session:this.session,since:t.since??0,earlier:t.earlier,events:t.recent,...this.#n.releasedFrom(t.held.get(l.replica)??
0)}])}#d(e,t,n){let r=this.incarnation,{echo:o,receipt:s,point:a,epoch:c}=n;r.held.set(t,n.held),o&&r.sendClock.sample(e,
o.sent,o.arrived),o&&r.since===void 0&&(r.since=r.cycleAt(o.arrived)+1,r.nextCycle=r.cycleAt(o.arrived+Math.max(e-o.sent,
0))+1,r.sendBy=e+2*r.cycle);let h=C(c,r.epoch);h>0&&r.streak.restart(),h>=0&&r.streak.handleUpdate(t,n),r.subscriber.handleUpdate(
t,n.confirmed.cycle,n.isGateway)&&r.isIdle&&(r.sendBy=e,r.unacknowledged=tt);let d=r.tally.viewOf(n);if(d){if(this.#c(r.
tally.countUpdate(e,n,d)),this.#e!=="ended"&&h>=0&&r.tally.isOpen(a.cycle)&&s!=="forgotten"){let l={cycle:a.cycle,state:d,
applied:r.earlier+s.next};this.notices.showTentative(l,n.weight==="partial",h>0)}h>0&&(r.epoch=c)}}#c(e){if(!e)return;let{
point:t,view:n,receipt:r}=e;if(r==="forgotten")return this.end("forgotten");let o=this.incarnation;o.unconfirmed>0&&o.isIdle&&
o.unacknowledged<tt&&(o.sendBy=o.lastBroadcast+o.keepalive),o.unconfirmed=0,this.notices.confirm({cycle:t.cycle,state:n,
applied:this.incarnation.earlier+r.next}),this.#h(r.settled,r.failures)}#h(e,t){for(let n of this.#n.settle(e)){let r=t.
get(n);r!==void 0?this.#a(n,{kind:"refused",reason:r}):this.#a(n,{kind:t.has(n)?"unknown":"applied"})}}#a(e,t){this.notices.
queue.push({kind:"settled",operation:this.incarnation.earlier+e,outcome:t})}};var vt=1e3,nt=2e3,Tt=1e4;function J(){return Math.floor(performance.now()*1e3)}var Ce=class{room;key;perceptionRange;#e;#t;#n;#r;#i=new Set;#o=!1;#s=[];latencyMs;#d=-1/0;#c=!1;isDismissed=!1;#h;constructor(e,t,n,r,o){
this.room=r.room??"",this.key=r.key,this.perceptionRange=r.perceptionRange,this.#e=new Ne(J(),n.user,BigInt(n.session),r.
roster,r.cycleMicros,this.room!==""),this.#t=t,this.#n=this.#l(e,n,o),this.drive()}get cycleMs(){return this.#e.incarnation.
cycle/1e3}get slowdown(){return this.#e.incarnation.slowdownPercent/100}get isAccepting(){return this.#e.isAccepting}get replicas(){
let{keepalive:e,roster:t}=this.#e.incarnation,n=(e/1e3+4*this.cycleMs)*this.slowdown+vt,r=o=>({address:o.address,isAnswering:!this.#a()&&
this.#t.silenceOf(o)<n});return t.members.map(r)}get connection(){if(this.#a())return"ended";let{replicas:e}=this;return 2*
e.filter(n=>n.isAnswering).length>e.length?"connected":this.#c?"reconnecting":"connecting"}get wasCutOff(){return performance.
now()-this.#d<Tt}submit(e){let t=this.#e.submit(new TextEncoder().encode(Ae(e)));return this.#s.push(performance.now()),
queueMicrotask(()=>this.drive()),t}async next(){for(;;){let e=this.#e.notices.pop();if(e&&"state"in e)return{...e,state:et(
e.state)};if(e||this.#a())return e;await new Promise(t=>this.#i.add(t))}}async*[Symbol.asyncIterator](){for(let e=await this.
next();e;e=await this.next())yield e}logout(){return this.#o=this.isDismissed=!0,this.#e.leave(),this.drive(),this.#n}abandon(){
this.isDismissed=!0,this.end("abandoned")}end(e){this.#e.end(e),this.drive()}get ending(){return this.#n.then(()=>this.#e.
ending)}get members(){return this.#a()?[]:this.#e.incarnation.roster.members}handleAnswer(e,t){this.#e.handleAnswer(J(),
e,t)}#a(){return this.#e.timeout===void 0}drive(){for(let[r,o]of this.#e.handleTimeout(J()))this.#t.submit(this,r,o);let e=this.#e.
pollMessageAck();e&&this.#t.acknowledge(this,e[0],this.#e.session,e[1]);let t=this.#e.timeout,n=this.#s.splice(0,this.#s.
length-this.#e.openOperations)[0];n!==void 0&&(this.latencyMs=performance.now()-n),this.#c||=this.connection==="connecte\
d",this.#t.follow(this,this.cycleMs*this.slowdown),clearTimeout(this.#r),t===void 0?this.#h?.():this.#r=setTimeout(()=>this.
drive(),Math.ceil((t-J())/1e3));for(let r of this.#i)r();this.#i.clear()}async#l(e,t,n){let r=this.#e,o=r.incarnation.tally.
confirmed,s=0,a=!1,c=()=>this.#t.retry(),h=[G("online",c),G("visibilitychange",()=>document.hidden||c())];for(;!this.#a();){
let d=Date.now(),l=Math.max(vt,2*this.cycleMs*this.slowdown);if(await new Promise(p=>{let u=setTimeout(p,l);this.#h=()=>p(
clearTimeout(u))}),s=r.incarnation.tally.confirmed===o&&r.expectsConfirmation?s+l:0,o=r.incarnation.tally.confirmed,(s>3*
l||Date.now()-d>Tt)&&(this.#d=performance.now()),s>=n&&r.end("abandoned"),s>0&&!this.#a()){let p=performance.now();try{let u=t.
room&&{...t.room,generation:r.incarnation.roster.generation},{roster:f,cycleMicros:m,origin:b,key:S}=await e.login({...t,
room:u},nt);f.generation>r.incarnation.roster.generation&&(this.key=S),r.followGeneration(J(),f,m,b),r.handleRoster(f),a&&
c(),a=!1}catch(u){a=!0,u instanceof k&&u.code==="notFound"&&(this.isDismissed||=!this.wasCutOff,r.end(t.room?"removed":"\
abandoned"))}s+=Math.min(performance.now()-p,nt)}this.drive()}for(let d of h)d();t.room&&!this.#o||await e.logout(t,nt).
catch(()=>{})}};var Be=class{#e={count:0,last:-1/0};timeout(e){return e&&this.#e.count<=12?3200:1e4}permits(e,t,n){let r=Math.min(500*2**
(e.count-1),1e4);if(t?n<this.#e.last+this.timeout(!0):n<e.last+r)return!1;for(let o of t?[e,this.#e]:[e])o.count++,o.last=
n;return!0}reset(e){for(let t of[...e,this.#e])Object.assign(t,{count:0,last:-1/0})}};var je=class{#e=0;#t=-1/0;#n=0;#r=1/0;admits(e){return this.#n=e,e>=this.#t&&e<this.#t+this.#e?!1:(this.#t=e,!0)}handleEcho(e,t){
let n=Math.max(this.#n-e,0);this.#r=Math.min(this.#r,n);let r=n>this.#r+Math.max(t,this.#e)+2e5;this.#e=r?Math.min(1.2*Math.
max(this.#e,t),4e5):Math.max(this.#e-4e4,0)}};var bn=0,yn=1,gn=4,wn=1500,xn=32*1024,En=5,kn=1024,Ve=class{constructor(e){this.scheme=e}scheme;#e=new Map;#t=new Set;#n=new Set;#r=new Be;#i;#o=!1;get isUnused(){
return this.#t.size===0}claim(e,t){return!(this.#t.size+1<=t/En&&this.#n.size<kn)||this.#n.has(e)?!1:(this.#n.add(e),!0)}follow(e,t){
e.members.length>0?this.#t.add(e):this.#t.delete(e);let n=[...this.#t].flatMap(a=>a.members),[r,o]=[performance.now(),wn+
3*t];for(let[a,c]of this.#e){let h=n.some(d=>d.address===a);h||this.#e.delete(a),c.connection&&(!h||Sn(c.connection,r,o))&&
(this.#c(c),this.#o||=h&&r-(this.#i??r)>=o)}for(let a of n){let c={member:a,connection:void 0,attempts:{count:0,last:-1/0},
choice:0},h=this.#e.get(a.address)??c;n.some(({replica:d})=>d===h.member.replica)||Object.assign(h,{member:a,attempts:c.
attempts}),this.#e.set(a.address,h)}let s=[...this.#e.values()].filter(a=>!a.connection);for(let a of s.sort((c,h)=>c.attempts.
count-h.attempts.count))this.#r.permits(a.attempts,this.#o,r)&&this.#h(a,r)}retry(){if(this.#o)for(let e of this.#e.values())
e.connection?.socket.readyState!==WebSocket.OPEN&&this.#c(e);this.#o=!1,this.#r.reset([...this.#e.values()].map(e=>e.attempts)),
this.#d()}silenceOf({address:e,replica:t}){let n=this.#e.get(e)?.connection,r=n?.socket.readyState===WebSocket.OPEN?n.answered.
get(t):void 0;return performance.now()-(r??-1/0)}submit(e,t,n){let r=this.#e.get(t.address)?.connection;if(!r||r.socket.
readyState!==r.socket.OPEN)return;r.asked??=performance.now();let o=r.uplinks.get(e)??new je;r.uplinks.set(e,o),o.admits(
n.sent)&&this.#s(e,t,bn,s=>St(s,n))}acknowledge(e,t,n,r){this.#s(e,t,gn,o=>o.number(n).number(r))}#s({key:e},t,n,r){let o=this.#e.
get(t.address)?.connection?.socket;o&&o.readyState===o.OPEN&&o.bufferedAmount<xn&&o.send(r(new Ee().number(n).number(t.replica).
raw(Uint8Array.from(e))).finish())}#d(){for(let e of[...this.#t])e.drive()}#c(e){if(!e.connection)return;let{socket:t,answered:n}=e.
connection;t.onmessage=t.onopen=t.onclose=null,t.close(),e.choice+=+(n.size===0),e.connection=void 0}#h(e,t){let{member:n}=e,
r=n.public[e.choice%n.public.length]??n.address,o=new WebSocket(`${this.scheme}://${r}/v1/play?wire=2`),s=t+this.#r.timeout(
this.#o),a={socket:o,deadline:s,asked:void 0,answered:new Map,uplinks:new WeakMap};e.connection=a,o.binaryType="arraybuf\
fer",o.onclose=()=>this.#d(),o.onopen=()=>{this.#i=performance.now(),this.#o?this.retry():this.#d()},o.onmessage=({data:c})=>{
this.#i=performance.now(),e.attempts.count=0,a.asked=void 0,this.#a(a,new L(new Uint8Array(c))),this.#o&&this.retry()}}#a(e,t){
let n=new Set;try{for(;!t.isAtEnd&&t.number()===yn;){let[r,o]=[t.big(),At(t)],s=[...this.#t].find(({members:a})=>a.some(
({replica:c})=>c===r));s&&(o.kind==="update"&&o.echo&&e.uplinks.get(s)?.handleEcho(o.echo.sent,s.cycleMs*1e3),e.answered.
set(r,performance.now()),s.handleAnswer(r,o),n.add(s))}}catch{e.socket.close()}for(let r of n)r.drive()}};function Sn({socket:i,
deadline:e,asked:t},n,r){return i.readyState===i.CONNECTING?n>e:i.readyState!==i.OPEN||n-(t??n)>r}function An(i){try{return new URL(i)}catch{return}}var Q=class{#e;#t=new Map;#n;constructor(e,t={}){let{token:n,namespace:r,
world:o,patienceMs:s=6e4}=t,a=An(e);if(a?.protocol!=="http:"&&a?.protocol!=="https:")throw new k("refused",`${String(e)}\
 is not a URL such as http://127.0.0.1:7300`);let c=n??a.hash.slice(1);if(a.hash="",/(\/|\.html?)$/.test(a.pathname)||(a.
pathname+="/"),a.protocol==="http:"&&!/^(localhost|127(\.\d+){3}|\[::1\])$/.test(a.hostname))throw new k("refused",`${a.
href} would show the token to the network: use https`);this.#e=new z(a,typeof c=="string"?()=>c:c),this.#n={namespace:r??
a.searchParams.get("namespace")??"default",world:o??a.searchParams.get("world")??"",patienceMs:s}}async login(e){return await this.#r(
e,void 0)}join(e,t,n={}){return this.#r(e,{...n,room:t})}sessions(e,t,n={}){return Et(async r=>{if(!t||!r)return this.#r(
e,t?{...n,room:t}:void 0);try{return await this.#r(e,{...n,room:r.room,mode:"join"})}catch(o){if(o instanceof k&&o.code===
"unavailable")throw o;return this.#r(e,{...n,room:t})}})}askLocal(e,t){return this.#e.local(e,{namespace:this.#n.namespace,
node:t})}listRooms(e="",t={}){let{namespace:n,world:r}=this.#n;return Oe(()=>this.#e.listRooms({namespace:n,world:r,kind:e,
filter:t}))}async#r(e,t){if(typeof WebSocket>"u")throw new k("refused","there is no WebSocket here: use Node.js 22, or 2\
0 with --experimental-websocket");let{namespace:n,world:r,patienceMs:o}=this.#n,s={namespace:n,world:r,user:e,room:t,session:crypto.
getRandomValues(new BigUint64Array(1)).join()},a=await Oe(d=>this.#e.login(s,d));if(t&&!a.room)throw new k("refused","th\
e Rendezvous is of a version that has no rooms");let c=a.token?new z(this.#e.url,()=>a.token):this.#e,h={...s,user:a.user??
e,world:a.world,room:t&&{...t,room:a.room??""}};return new Ce(c,this.#i(e,a),h,a,o)}#i(e,{room:t,cycleMicros:n}){let r=s=>s.
claim(t??"",n/1e3);for(let[s,a]of this.#t)if(s.isUnused)this.#t.delete(s);else if(a===e&&r(s))return s;let o=new Ve(this.#e.
url.protocol==="https:"?"wss":"ws");return r(o),this.#t.set(o,e),o}fetchObject(e,t=64<<20){let{namespace:n,world:r}=this.#n;
return wt(e,t,o=>Oe(()=>this.#e.blob(o,n,r)))}};var On=100,Mn=1e3,vn=75,[rt,it]=["#4cc38a","#ff6b6b"],Tn={connecting:"Connecting\u2026",connected:"Connected",reconnecting:"\
Connection lost. Reconnecting\u2026",ended:"Not connected"};function T(i,e,t=""){let n=document.createElement(i);return n.
style.cssText=e,n.textContent=t,n}var Z=class{session;element=T("section","position:fixed;left:12px;bottom:12px;z-index:\
1000;width:225px;padding:10px 12px;border-radius:8px;background:#14171fee;color:#e8ecf6;font:13px/1.5 system-ui,sans-ser\
if;text-align:left");#e=T("strong","");#t=T("div","display:grid;grid-template-columns:1fr 1fr;margin:4px 0");#n=T("div",
"");#r=T("div","display:flex;align-items:flex-end;height:24px;border-bottom:1px solid #555");#i=T("button","display:none\
;width:100%;margin-top:8px;padding:4px;font:inherit","Kill a node");#o=T("div","margin-top:4px;opacity:0.8");#s;#d;#c=new Map;#h;constructor(e){
this.#s=e,this.element.setAttribute("aria-label","Replicas"),this.element.append(this.#e,this.#t,this.#n,this.#r,this.#i,
this.#o),this.element.onpointerdown=t=>t.stopPropagation(),this.#i.onclick=()=>{this.#u()},document.body.append(this.element),
this.#d=[setInterval(()=>{this.#l()},Mn),setInterval(()=>this.#a(),On)],this.#a(),this.#l()}remove(){this.#d.forEach(e=>clearInterval(
e)),this.element.remove()}#a(){let{connection:e="ended",replicas:t=[],latencyMs:n,cycleMs:r=1,slowdown:o=1}=this.session??
{};this.#e.textContent=Tn[e]+(o>1?`, and ${o.toFixed(1)} times slower`:""),this.#e.style.color=e==="connected"?rt:it;let s=t.
map(({address:c,isAnswering:h})=>{let d=T("div","white-space:nowrap",`${this.#c.get(c)??c}${h?"":" is down"}`);return d.
prepend(T("span",`color:${h?rt:it}`,"\u25CF ")),d});this.#t.replaceChildren(...e==="connecting"?[]:s),this.#t.style.gridTemplateColumns=
this.#c.size>0?"1fr 1fr":"1fr",this.#n.textContent=n===void 0?"Play to see the latency":`Confirmed in ${Math.round(n)} m\
s`;let a=Math.min((n??0)/(6*r),1)*100;this.#r.append(T("div",`width:3px;height:${a}%;background:${e==="connected"?rt:it}`)),
this.#r.children.length>vn&&this.#r.firstChild?.remove(),this.#i.disabled=e!=="connected"}async#l(){try{let{nodes:e,page:t}=JSON.
parse(await this.#s.askLocal("status"));for(let{name:n,address:r}of e)this.#c.set(r,n);this.#i.style.display="block",t!==
(this.#h??=t)&&location.reload()}catch(e){(!(e instanceof k)||e.code!=="unavailable")&&clearInterval(this.#d[0])}}async#u(){
let e=this.session?.replicas.find(n=>n.isAnswering),t=this.#c.get(e?.address??"")??"";this.#i.blur();try{await this.#s.askLocal(
"kill",t),this.#o.textContent=`Killed ${t}. Keep playing.`}catch(n){this.#o.textContent=n instanceof Error?n.message:String(
n)}}};var Rn=80,In=4<<20,_n={ArrowLeft:{x:-1,y:0},ArrowRight:{x:1,y:0},ArrowUp:{x:0,y:-1},ArrowDown:{x:0,y:1}},_t=new URLSearchParams(
location.search),st=new Q(location.href);function M(i,e=document){let t=e.querySelector(i);if(!t)throw new Error(`the pa\
ge has no ${i}`);return t}function $e(i,e){for(let[t,n]of Object.entries(e))i.setAttribute(t,String(n))}function P(i,e,...t){
let n=document.createElementNS("http://www.w3.org/2000/svg",i);return $e(n,e),n.append(...t),n}function ot(i,e,t,n){let r=new Map(
[...i.children].map(o=>[o.dataset.key,o]));for(let[o,s]of e){let a=r.get(o)??i.appendChild(t(s,o));a.dataset.key=o,r.delete(
o),n(a,s,o)}for(let o of r.values())o.remove()}var Rt;function He(i,e=!1){M("#trouble").textContent=i instanceof Error?i.
message:String(i),clearTimeout(Rt),e||(Rt=setTimeout(()=>M("#trouble").textContent="",4e3))}async function Ln(i,e){let t=await st.
fetchObject(e,In),[,n]=[...t].find(([s])=>/\.(png|jpe?g|gif|webp)$/i.test(s))??[];if(!n)return;let r=URL.createObjectURL(
new Blob([n.slice()],{type:"image/png"})),o=P("image",{href:r,x:-8,y:-8,width:16,height:16});o.onload=o.onerror=()=>URL.
revokeObjectURL(r),M("rect",i).replaceWith(o)}var at=class{constructor(e,t){this.user=e;this.cycleMs=t;let n=M("#map");n.
onclick=({clientX:r,clientY:o})=>{let s=new DOMPoint(r,o).matrixTransform(n.getScreenCTM()?.inverse()),a=this.avatars.get(
e)??s;this.#t={x:Math.round(s.x-a.x),y:Math.round(s.y-a.y)}},onkeydown=({key:r,target:o})=>{o instanceof HTMLInputElement||
this.#e.add(r)},onkeyup=({key:r})=>{this.#e.delete(r)},onblur=()=>this.#e.clear(),this.#i("#say",r=>({op:"say",text:r("t\
ext")})),this.#i("#place",r=>({op:"place",object:r("object"),content:r("content").trim()})),setInterval(()=>this.#o(),t)}user;cycleMs;avatars=new Map;#e=new Set;#t={
x:0,y:0};session;draw(){let e=this.avatars.get(this.user),t=this.session?.perceptionRange??0;if(!e)return;let n=Math.min(
Math.max(t*1.25,60),400);$e(M("#map"),{viewBox:`${e.x-n} ${e.y-n} ${2*n} ${2*n}`}),$e(M("#ground"),{x:e.x-4*n,y:e.y-4*n,
width:8*n,height:8*n}),$e(M("#range"),{cx:e.x,cy:e.y,r:t}),M("#self").textContent=`At ${e.x}, ${e.y}. Waves: ${e.waves}`,
this.#n(),this.#r()}#n(){let e=(o,s)=>{let a=[P("circle",{r:4}),P("text",{y:s===this.user?18:11,class:"name"}),P("text",
{y:-7,class:"said"})];return P("g",{class:s===this.user?"own":""},...a)};ot(M("#people"),this.avatars,e,(o,{x:s,y:a,said:c},h)=>{
o.style.transform=`translate(${s}px, ${a}px)`,M(".name",o).textContent=h,M(".said",o).textContent=c});let t=M("#people .\
own");t.nextSibling&&t.parentElement?.append(t);let n=(o,s)=>{let a=document.createElement("li"),c=document.createElement(
"button");return c.textContent="Wave",c.onclick=()=>this.#s({op:"wave",to:s}),a.append(document.createElement("span"),c),
a},r=new Map([...this.avatars].filter(([o])=>o!==this.user));ot(M("#neighbors"),r,n,(o,{waves:s},a)=>{M("span",o).textContent=
`${a} (waves: ${s})`})}#r(){let e=[...this.avatars].flatMap(([r,{objects:o}])=>Object.entries(o??{}).map(([s,a])=>({owner:r,
object:s,...a}))),t=({owner:r,object:o,content:s})=>{let a=P("g",{},P("rect",{x:-4,y:-4,width:8,height:8}),P("text",{y:15}));
return a.onclick=c=>{c.stopPropagation(),this.#s({op:"use",owner:r,object:o})},Ln(a,s).catch(()=>{}),a},n=new Map(e.map(
r=>[JSON.stringify([r.owner,r.object,r.content]),r]));ot(M("#things"),n,t,(r,{x:o,y:s,object:a,uses:c})=>{r.style.transform=
`translate(${o}px, ${s}px)`,M("text",r).textContent=`${a} (uses: ${c})`})}#i(e,t){let n=M(e);n.onsubmit=r=>{r.preventDefault(),
this.#s(t(o=>M(`[name=${o}]`,n).value)),n.reset(),M("input",n).blur()}}#o(){let e=Math.ceil(Rn*this.cycleMs/1e3),t=[...this.#e].
flatMap(s=>_n[s]??[]);t.length>0&&(this.#t=t.reduce((s,{x:a,y:c})=>({x:s.x+a*e,y:s.y+c*e}),{x:0,y:0}));let n=Math.min(1,
e/Math.hypot(this.#t.x,this.#t.y)),r=Math.round(this.#t.x*n),o=Math.round(this.#t.y*n);this.#t={x:this.#t.x-r,y:this.#t.
y-o},(r!==0||o!==0)&&this.session?.connection==="connected"&&this.session.isAccepting&&this.#s({op:"move",dx:r,dy:o})}#s(e){
try{this.session?.submit(e)}catch(t){He(t)}}};async function Pn(i,e){i.session=e,i.avatars.clear();let t=-1,n=!1;for await(let r of e){
if((r.kind==="tentative"||r.kind==="confirmed")&&r.cycle>=t){if(typeof r.state?.waves!="number")return location.replace(
`inspector.html${location.search}${location.hash}`);i.avatars.set(i.user,r.state),t=r.cycle}(r.kind==="replaced"||r.kind===
"rolledBack")&&(t=-1),r.kind==="neighbor"&&i.avatars.set(r.user,r.state),r.kind==="left"&&i.avatars.delete(r.user),r.kind===
"settled"&&r.outcome.kind==="refused"&&He(r.outcome.reason),n||requestAnimationFrame(()=>{n=!1,i.draw()}),n=!0}}async function Un(i){
let e=new Z(st),t;for await(let n of st.sessions(i))e.session=n,M("#name").textContent=i,M("#door").hidden=!0,M("main").
hidden=!1,await Pn(t??=new at(i,n.cycleMs),n);He("The session has been ended. Load the page again to go on.",!0)}var It=_t.
get("user");for(let[i,e]of _t)i!=="user"&&M("#door").append(Object.assign(document.createElement("input"),{type:"hidden",
name:i,value:e}));It&&Un(It).catch(i=>He(i,!0));
